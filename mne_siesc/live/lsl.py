"""Fit a streaming canceller to mne-lsl's callbacks."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Floats


class LSLCallback:
    """Cleans some channels of each chunk, and delays the others and the timestamps by as much."""

    def __init__(
        self,
        process: Callable[[Any], Floats],
        sfreq: float,
        n_channels: int,
        delay: int,
        picks: Sequence[int | str] | None,
    ) -> None:
        picks = [picks] if isinstance(picks, str) else picks
        if picks is not None and len(picks) != n_channels:
            raise ValueError(f"picks must name the canceller's {n_channels} channels, got {picks!r}.")
        self.process, self.sfreq, self.n_channels, self.delay, self.picks = process, sfreq, n_channels, delay, picks
        self.held: tuple[NDArray[Any], Floats] | None = None

    def __call__(self, data: NDArray[Any], timestamps: Floats, info: Any) -> tuple[NDArray[Any], Floats]:
        if not len(data):
            return data, timestamps
        if self.held is None:
            self.channels = self._resolve(info, data.shape[1])
            lead_in = np.zeros((self.delay, data.shape[1]), dtype=data.dtype)
            self.held = lead_in, timestamps[0] - np.arange(self.delay, 0, -1) / self.sfreq
        samples, times = np.concatenate([self.held[0], data]), np.concatenate([self.held[1], timestamps])
        self.held = samples[len(data) :], times[len(data) :]
        cleaned = self.process(data[:, self.channels].T).T
        if data.dtype.kind != "f":
            cleaned = np.clip(np.rint(cleaned), np.iinfo(data.dtype).min, np.iinfo(data.dtype).max)
        samples[: len(data), self.channels] = cleaned
        return samples[: len(data)], times[: len(data)]

    def _resolve(self, info: Any, n_streamed: int) -> list[int]:
        if self.picks is None and n_streamed == self.n_channels:
            return list(range(n_streamed))
        names = list(info["ch_names"])
        picks = self.picks or [index for index, kind in enumerate(info.get_channel_types()) if kind == "emg"]
        known = [pick for pick in picks if pick in (names if isinstance(pick, str) else range(n_streamed))]
        if len(known) != self.n_channels:
            raise ValueError(
                f"The canceller has {self.n_channels} channels, but found {known} among {names}. Pass picks."
            )
        return [names.index(pick) if isinstance(pick, str) else pick for pick in known]
