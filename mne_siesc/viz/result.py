"""What the pictures need to know of a cleaning."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from mne.io import BaseRaw

from .._base.arrays import Bools, Floats, Ints


class Stretch(Protocol):
    """A marked stretch of a cleaning, in seconds from the first sample."""

    @property
    def kind(self) -> str: ...
    @property
    def start(self) -> float: ...
    @property
    def stop(self) -> float: ...
    @property
    def ch_names(self) -> Sequence[str]: ...
    @property
    def reason(self) -> str: ...


class Result(Protocol):
    """The part of `CardiacFit` that is drawn. Each name is described there."""

    @property
    def method(self) -> str: ...
    @property
    def settings(self) -> dict[str, Any]: ...
    @property
    def events(self) -> Ints: ...
    @property
    def classes(self) -> Ints: ...
    @property
    def times(self) -> Floats: ...
    @property
    def templates(self) -> Floats: ...
    @property
    def original(self) -> BaseRaw: ...
    @property
    def removed(self) -> BaseRaw: ...
    @property
    def ch_names(self) -> list[str]: ...
    @property
    def heart_found(self) -> Bools: ...
    @property
    def coverage(self) -> Floats: ...
    @property
    def error(self) -> Floats: ...
    @property
    def concerns(self) -> dict[str, list[str]]: ...
    @property
    def stretches(self) -> Sequence[Stretch]: ...
    @property
    def heart(self) -> Any: ...
    def summary(self) -> list[dict[str, Any]]: ...
    def _picked(self, picks: Any) -> list[int]: ...
    def _error_over_time(self, channel: int) -> tuple[Floats, Floats]: ...


def chosen_channels(fit: Result, picks: Any, most: int) -> list[int]:
    """The picked channels, or else the ``most`` that need a look first: changed, with a concern, with a large error."""
    names, concerns, errors = fit.ch_names, fit.concerns, np.nan_to_num(fit.error)
    if picks is not None:
        return fit._picked(picks)
    ranked = sorted(range(len(names)), key=lambda c: (not fit.heart_found[c], names[c] not in concerns, -errors[c]))
    return sorted(ranked[:most])


def error_over_time(fit: Result, channel: int) -> tuple[Floats, Floats]:
    """The edges of some bins in seconds, and the channel's stated error around each. NaN where it has none."""
    return fit._error_over_time(channel)


def stretches_of(fit: Result, channel: int | None = None) -> list[Stretch]:
    """The marked stretches of one channel, or of all."""
    name = None if channel is None else fit.ch_names[channel]
    return [one for one in fit.stretches if name is None or name in one.ch_names]
