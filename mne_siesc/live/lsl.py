"""Fit a streaming canceller to mne-lsl's callbacks."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Floats

# A stream's nominal rate may be rounded, but differs by no more than this share from the canceller's.
RATE_TOLERANCE = 0.01


class LSLCallback:
    """Cleans some channels of each chunk, and delays the others and the timestamps by as much.

    An exception resets the stream, so only the first chunk can raise one. From then on the channels are followed by
    name, through ``pick``, ``drop_channels``, ``rename_channels`` and ``add_reference_channels``.
    """

    def __init__(self, process: Callable[[Any], Floats], sfreq: float, n_channels: int, delay: int, picks: Any) -> None:
        self.process = process
        self.sfreq = sfreq
        self.n_channels = n_channels
        self.delay = delay
        self.picks = None if picks is None else _as_picks(picks, n_channels)
        self.names: list[str] = []
        self.columns: list[int | None] = []  # of each of the canceller's channels; None once it has been dropped
        self.held: tuple[NDArray[Any], Floats] | None = None

    def __call__(self, data: NDArray[Any], timestamps: Floats, info: Any) -> tuple[NDArray[Any], Floats]:
        if not len(data):
            return data, timestamps
        names = [str(column) for column in range(data.shape[1])] if info is None else list(info["ch_names"])
        if self.held is None:
            self._check_rate(info)
            self.names = names
            self.columns = [*self._resolve(info, names)]
            lead_in = np.zeros((self.delay, len(names)), dtype=data.dtype)
            self.held = lead_in, timestamps[0] - np.arange(self.delay, 0, -1) / self.sfreq
        elif names != self.names:
            self.held = self._follow(names, self.held[0]), self.held[1]
        samples = np.concatenate([self.held[0], data])
        times = np.concatenate([self.held[1], timestamps])
        self.held = samples[len(data) :], times[len(data) :]
        rows = [row for row, column in enumerate(self.columns) if column is not None]
        columns = [column for column in self.columns if column is not None]
        chunk = np.full((self.n_channels, len(data)), np.nan)
        chunk[rows] = data[:, columns].T
        cleaned = self.process(chunk)[rows].T
        if data.dtype.kind != "f":
            cleaned = np.clip(np.rint(cleaned), np.iinfo(data.dtype).min, np.iinfo(data.dtype).max)
        samples[: len(data), columns] = cleaned
        return samples[: len(data)], times[: len(data)]

    def _check_rate(self, info: Any) -> None:
        """A stream that states no rate is taken at the caller's word."""
        sfreq = None if info is None else info.get("sfreq")
        if sfreq and abs(sfreq / self.sfreq - 1) > RATE_TOLERANCE:
            raise ValueError(
                f"The stream's sampling rate is {sfreq:g} Hz, but the canceller was made for {self.sfreq:g} Hz. "
                f"Make it with sfreq={sfreq:g}."
            )

    def _resolve(self, info: Any, names: list[str]) -> list[int]:
        if self.picks is None and len(names) == self.n_channels:
            return list(range(len(names)))
        kinds = [] if info is None or self.picks else info.get_channel_types()
        picks = self.picks or [column for column, kind in enumerate(kinds) if kind == "emg"]
        known = [pick for pick in picks if pick in (names if isinstance(pick, str) else range(len(names)))]
        columns = [names.index(pick) if isinstance(pick, str) else pick for pick in known]
        if len(set(columns)) != self.n_channels:
            raise ValueError(
                f"The canceller has {self.n_channels} channels, but found {known} among {names}. Pass picks."
            )
        return columns

    def _follow(self, names: list[str], held: NDArray[Any]) -> NDArray[Any]:
        """Move to the stream's new channels, and return the held samples in their order. A new one has zeros."""
        moves: dict[int | None, int] = {}
        for old, name in enumerate(self.names):
            if name in names:
                moves[old] = names.index(name)
            elif len(names) == len(self.names) and names[old] not in self.names:
                moves[old] = old  # renamed
        moved = np.zeros((len(held), len(names)), dtype=held.dtype)
        moved[:, list(moves.values())] = held[:, np.array(list(moves), dtype=int)]
        self.names = names
        self.columns = [moves.get(column) for column in self.columns]
        return moved


def _as_picks(picks: Any, n_channels: int) -> list[int | str]:
    """A caller's names or indices, as plain ones."""
    given = [picks] if isinstance(picks, str) or not np.iterable(picks) else list(picks)
    if not all(isinstance(pick, str | Integral) and not isinstance(pick, bool) for pick in given):
        raise TypeError(f"picks must be the names or the indices of channels, got {picks!r}.")
    plain: list[int | str] = [str(pick) if isinstance(pick, str) else int(pick) for pick in given]
    if not len(plain) == len(set(plain)) == n_channels:
        raise ValueError(f"picks must name the canceller's {n_channels} channels, got {plain}.")
    return plain
