"""Lab Streaming Layer's XDF, through pyxdf. All streams and markers are put on the clock of the main stream."""

import logging
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..limits import MOST_COLUMNS, require_unpackable, require_within
from ..signals.contents import Contents, Note, Signal
from ..signals.labels import channel_type
from .stamps import EvenClock, fit_clock

SAME_RATE = 0.02  # by this share a device's clock may differ from the computer's, and still be believed
MOST_STRAY_SECONDS = 0.02  # that stamps may wander from an even clock with no warning
VOLTAGE_TYPES = ("emg", "ecg", "eeg", "eog", "seeg", "ecog", "dbs", "bio")  # those of MNE's that are in volts


@dataclass(frozen=True)
class Stream:
    """A stream of samples. Its signals have no rate yet, and no gaps."""

    name: str
    nominal: float  # 0 if it states no rate
    clock: EvenClock
    signals: list[Signal]

    @property
    def sfreq(self) -> float:
        """The stated rate, unless the stamps belie it."""
        measured = 1 / self.clock.step
        return self.nominal if math.isclose(measured, self.nominal, rel_tol=SAME_RATE) else float(f"{measured:.7g}")

    def count(self, kind: str) -> int:
        """Of its channels of a type."""
        return sum(signal.kind == kind for signal in self.signals)


def read_xdf(path: Path, sfreq: float | None) -> Contents:
    """Streams of text, and those that have no rate and no EMG, are markers."""
    import pyxdf

    contents = Contents()
    streams: list[Stream] = []
    markers: list[Note] = []
    with path.open("rb") as file, _collecting_damage(contents.warnings):
        # pyxdf would smooth over a dropout of less than a second.
        loaded = pyxdf.load_xdf(file, dejitter_timestamps=False)[0]
    for stored in loaded:
        info, stamps, series = stored["info"], np.asarray(stored["time_stamps"]), stored["time_series"]
        name, nominal = _field(info, "name"), float(_field(info, "nominal_srate") or 0)
        holds_marks = _field(info, "channel_format") == "string" or _holds_annotations(info)
        signals = [] if holds_marks else _signals(info, series)
        if not (signals and (nominal or any(signal.kind == "emg" for signal in signals))):
            markers += _markers(info, stamps, series, is_sampled=bool(nominal))
        elif clock := fit_clock(stamps):
            streams.append(Stream(name, nominal, clock, signals))
        elif len(stamps):
            contents.warnings.append(f"{name!r} is left out, as its time stamps do not run forward.")
    if not streams:
        return contents
    main = max(streams, key=lambda stream: (stream.count("emg"), stream.sfreq))
    n_values = sum(int(stream.clock.places[-1]) * len(stream.signals) for stream in streams)
    require_unpackable(8 * n_values, 8 * path.stat().st_size)
    starts = _seconds(main, [stream.clock.times[0] for stream in streams])
    # Where they start later, other rates are filled up to here, so that an ECG lead's beats fall on the EMG's.
    leads = [stream is main or stream.count("emg") or stream.count("ecg") for stream in streams]
    origin = min(start for start, is_lead in zip(starts, leads, strict=True) if is_lead)
    for stream, start in zip(streams, starts, strict=True):
        contents.warnings += _doubts(stream)
        rate = _rate_beside(stream, main, contents.warnings)
        n_before = max(0, round((start - origin) * rate))
        require_unpackable(8 * n_before * len(stream.signals), 8 * path.stat().st_size)
        _lay_out(stream, rate, n_before, start=min(start, origin))
        contents.signals += stream.signals
    onsets = _seconds(main, [marker.seconds for marker in markers])
    contents.notes = [replace(marker, seconds=onset) for onset, marker in zip(onsets, markers, strict=True)]
    return contents


def _seconds(main: Stream, times: list[float]) -> list[float]:
    """A device drifts from its stated rate, so a moment goes to the sample of the main stream that it met."""
    return (main.clock.place_at(np.array(times, float)) / main.sfreq).tolist()


def _channels(info: Any) -> list[Any]:
    """What is said of each channel."""
    return _child(_child(info, "desc"), "channels").get("channel", [])


def _holds_annotations(info: Any) -> bool:
    """Whether a stream is mne-lsl's, with a channel for each description."""
    kinds = {_field(element, "type") for element in (info, *_channels(info))}
    return "annotations" in kinds and bool(_channels(info)) and _field(info, "channel_format") != "string"


def _markers(info: Any, stamps: NDArray[Any], series: Any, is_sampled: bool) -> Iterator[Note]:
    """The markers, at their time stamps. A stream that has a rate sends an empty text where there is none."""
    if _holds_annotations(info):
        channels = _channels(info)
        for row, column in np.argwhere(series):  # a value is the duration, or -1 for none
            yield Note(stamps[row], _field(channels[column], "label"), duration=max(series[row, column], 0))
        return
    for stamp, cells in zip(stamps, series, strict=True):
        text = " ".join(filter(None, map(str, cells)))
        if text.strip() or not is_sampled:
            yield Note(stamp, text)


def _scaling_factor(channel: Any, label: str) -> float:
    """From a channel's stored numbers to its unit. It may have the decimal mark of the computer that sent it."""
    stated = _field(channel, "scaling_factor").strip()
    with suppress(ValueError):
        factor = float(stated.replace(",", ".") or 1)
        if factor and math.isfinite(factor):
            return factor
    raise ValueError(f"Its channel {label!r} has the scaling_factor {stated!r}, so the size of its samples is unknown.")


def _signals(info: Any, series: NDArray[Any]) -> list[Signal]:
    require_within("channels", series.shape[1], MOST_COLUMNS)
    described = _channels(info)
    name, signals = _field(info, "name"), []
    for index, samples in enumerate(series.T):
        channel = described[index] if index < len(described) else {}
        label = _field(channel, "label") or f"{name} {index + 1}"
        kind, unit = _field(channel, "type") or _field(info, "type"), _field(channel, "unit").strip()
        factor = _scaling_factor(channel, label)
        if re.fullmatch(r"[-+]?\d\d?", unit):  # mne-lsl gives the power of ten of the type's SI unit
            factor *= 10.0 ** int(unit)
            is_voltage = kind.lower() in VOLTAGE_TYPES or channel_type(label, kind, "") != "misc"
            unit = "V" if is_voltage else ""
        if factor != 1:
            samples = samples.astype(float) * factor
        signals.append(Signal(label, samples, None, unit, group=name, mark=kind))
    return signals


def _doubts(stream: Stream) -> Iterator[str]:
    if stream.nominal and stream.sfreq != stream.nominal:
        yield f"{stream.name!r} states {stream.nominal:g} Hz, but ran at {stream.sfreq:g} Hz."
    if stream.clock.stray > max(MOST_STRAY_SECONDS, 2 * stream.clock.step):
        yield (
            f"The time stamps of {stream.name!r} stray by up to {stream.clock.stray:.3g} s from an even rate. "
            "Its samples are taken as evenly spaced, so markers may be off by as much."
        )
    if len(stream.clock.joins):
        yield f"The time stamps of {stream.name!r} go back or leap. From there on, other streams may be out of step."


def _rate_beside(stream: Stream, main: Stream, warnings: list[str]) -> float:
    """A stream's rate by the main stream's clock, where it would otherwise drift from that."""
    rate = main.sfreq * main.clock.step / stream.clock.step
    n_times = int(stream.clock.places[-1])
    unseen = 1 + (stream.clock.jitter + main.clock.jitter) * rate  # samples of drift that the stamps cannot show
    for usual in (stream.sfreq, main.sfreq):
        if abs(rate / usual - 1) * n_times <= unseen:
            return usual
    if stream.sfreq == main.sfreq:
        warnings.append(
            f"{stream.name!r} drifts from {main.name!r} by {abs(rate / main.sfreq - 1) * n_times:.0f} samples, so it "
            f"is kept apart at a rate of its own, {rate:.9g} Hz."
        )
    return float(f"{rate:.9g}")


def _lay_out(stream: Stream, sfreq: float, n_before: int, start: float) -> None:
    """Give the signals their rate, their start, their joins, and NaN for the samples that are lost."""
    places = stream.clock.places + n_before
    for signal in stream.signals:
        signal.sfreq, signal.start, signal.joins = sfreq, start, (stream.clock.joins + n_before).tolist()
        if places[-1] >= len(places):
            filled = np.full(places[-1] + 1, np.nan)
            filled[places] = signal.samples
            signal.samples = filled


@contextmanager
def _collecting_damage(warnings: list[str]) -> Iterator[None]:
    """pyxdf skips what it cannot read, and tells only its log."""

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            warnings.append("The file is cut short or damaged, and a part of it is skipped.")

    logger, collector = logging.getLogger("pyxdf"), Collector(logging.ERROR)
    logger.addHandler(collector)
    try:
        yield
    finally:
        logger.removeHandler(collector)


def _child(element: Any, key: str) -> Any:
    """pyxdf gives XML as dictionaries of lists, with None for an empty element."""
    return (element.get(key) or [{}])[0] or {} if isinstance(element, dict) else {}


def _field(element: Any, key: str) -> str:
    text = _child(element, key)
    return text if isinstance(text, str) else ""
