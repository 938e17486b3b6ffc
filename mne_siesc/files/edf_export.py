"""Write any Raw as EDF+ or BDF+, a few records at a time. What the format cannot hold is adapted, with a warning."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

import mne
import numpy as np
from mne.io import BaseRaw
from mne.io.constants import FIFF

from .._base import spans
from .._base.arrays import Floats, Ints
from .._base.log import warn
from .edf_layout import CHUNK_VALUES, KINDS, NUMBER_SIZE, SIGNAL_SIZES, VERSIONS, Header, Signal, pack
from .names import as_ascii, ascii_names

MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
# The years that the two digits of the header's date can mean.
FIRST_YEAR, LAST_YEAR = 1985, 2084
# The first of these is used in which a voltage is below the largest.
VOLTS, LARGEST = {"uV": 1e6, "mV": 1e3, "V": 1.0}, 1e7
UNITS = {FIFF.FIFF_UNIT_T: "T", FIFF.FIFF_UNIT_T_M: "T/m", FIFF.FIFF_UNIT_CEL: "degC", FIFF.FIFF_UNIT_S: "S"}
MISSING = "BAD_ACQ_SKIP"

Note = tuple[float, float, str]  # onset and duration in seconds, and text


@dataclass(frozen=True)
class EdfWriter:
    """Writes recordings like the one that it was prepared for."""

    header: Header  # without ranges, units and annotations
    notes: list[Note]
    start_fraction: float  # of a second, which the header's time leaves out
    width: int

    @classmethod
    def prepared(cls, raw: BaseRaw, width: int) -> "EdfWriter":
        """Settle all that does not depend on the cleaning, so that nothing can fail after it."""
        count, seconds = _record_size(raw.info["sfreq"])
        start = raw.info["meas_date"] and raw.info["meas_date"] + timedelta(seconds=raw.first_time)
        filters = f"HP:{raw.info['highpass']:g}Hz LP:{raw.info['lowpass']:g}Hz"
        filters += f" N:{raw.info['line_freq']:g}Hz" if raw.info["line_freq"] else ""
        labels = ascii_names(raw.ch_names, SIGNAL_SIZES[0])
        signals = tuple(
            Signal(
                label.encode(),
                b"" if label == name else as_ascii(name)[: SIGNAL_SIZES[1]].encode(),
                prefiltering=filters.encode(),
                samples_per_record=b"%d" % count,
            )
            for name, label in zip(raw.ch_names, labels, strict=True)
        )
        header = Header(
            VERSIONS[width],
            _patient(raw.info["subject_info"] or {}),
            *_start_fields(start, (raw.info["device_info"] or {}).get("type")),
            n_bytes=b"%d" % (256 * (len(signals) + 2)),
            reserved=KINDS[width] + b"+C",
            n_records=b"%d" % -(-raw.n_times // count),
            record_seconds=seconds.encode(),
            n_signals=b"%d" % (len(signals) + 1),
            signals=signals,
        )
        bytes(header)  # raises if a field is too long
        _require_exact_triggers(raw, width)
        notes = list(_notes(raw, dict(zip(raw.ch_names, labels, strict=True))))
        if spare := -raw.n_times % count:
            notes.append((raw.n_times / raw.info["sfreq"], spare / raw.info["sfreq"], MISSING))
            warn([f"EDF holds whole records, so the last value is held for {notes[-1][1]:.3g} s, marked {MISSING}."])
        return cls(header, notes, start.microsecond / 1e6 if start else 0.0, width)

    def write(self, target: Path, raw: BaseRaw) -> None:
        """Read the samples once for their ranges, and once more to write them."""
        survey, n_records = _Survey.of(raw, list(range(len(raw.ch_names)))), int(self.header.n_records)
        signals, factors = zip(*(self._ranged(raw, row, survey) for row in range(len(raw.ch_names))), strict=True)
        texts = self._annotation_records([*self.notes, *self._gap_notes(raw, survey)])
        room = Signal.for_annotations(max(map(len, texts)), self.width)
        header, count = replace(self.header, signals=(*signals, room)), signals[0].count
        with target.open("wb") as file:
            file.write(bytes(header))
            for first, last in header.chunks(n_records):
                data = raw.get_data(None, first * count, last * count)
                data = np.where(np.isfinite(data), data, np.clip(0, survey.low, survey.high)[:, None])
                data = np.pad(data, ((0, 0), (0, -data.shape[1] % count)), "edge")
                columns = [
                    pack(signal.to_digital(x * factor), last - first, self.width)
                    for signal, factor, x in zip(signals, factors, data, strict=True)
                ]
                text = b"".join(text.ljust(room.count * self.width, b"\0") for text in texts[first:last])
                file.write(np.hstack([*columns, np.frombuffer(text, np.uint8).reshape(last - first, -1)]).tobytes())

    def _ranged(self, raw: BaseRaw, row: int, survey: "_Survey") -> tuple[Signal, float]:
        """A channel's signal with its range and unit, and what its samples are multiplied by."""
        signal, low, high = self.header.signals[row], survey.low[row], survey.high[row]
        unit, factor = UNITS.get(raw.info["chs"][row]["unit"], ""), 1.0
        if raw.info["chs"][row]["unit"] == FIFF.FIFF_UNIT_V and raw.get_channel_types([row]) != ["stim"]:
            unit = next((unit for unit in VOLTS if max(-low, high) * VOLTS[unit] < LARGEST), "V")
            factor = VOLTS[unit]
        exact = signal.counting(low, high, self.width) if survey.whole[row] and factor == 1 else None
        ranged = exact or signal.spanning(low * factor, high * factor, self.width)
        return replace(ranged, unit=unit.encode()), factor

    def _gap_notes(self, raw: BaseRaw, survey: "_Survey") -> Iterator[Note]:
        sfreq = raw.info["sfreq"]
        for name, signal, gaps in zip(raw.ch_names, self.header.signals, survey.gaps, strict=True):
            if len(gaps):
                warn([f"EDF cannot hold NaN, so {spans.total(gaps)} samples of {name!r} are filled, marked {MISSING}."])
            for start, stop in gaps.tolist():
                yield start / sfreq, (stop - start) / sfreq, f"{MISSING}@@{signal.label.decode()}"

    def _annotation_records(self, notes: list[Note]) -> list[bytes]:
        """The text of each record: its own time, and the annotations that start in it."""
        n_records, seconds = int(self.header.n_records), float(self.header.record_seconds)
        within = defaultdict(list)
        for onset, duration, text in sorted(notes):
            record = min(max(int(onset / seconds), 0), n_records - 1)
            length = f"\x15{_decimal(duration)[1:]}" if duration > 0 else ""
            within[record].append(f"{_decimal(onset + self.start_fraction)}{length}\x14{text}\x14\0")
        stamps = (f"{_decimal(record * seconds + self.start_fraction)}\x14\x14\0" for record in range(n_records))
        return ["".join([stamp, *within[record]]).encode(errors="replace") for record, stamp in enumerate(stamps)]


@dataclass(frozen=True)
class _Survey:
    """For each of some channels: its finite extremes, whether it has only whole numbers, and where it has none."""

    low: Floats
    high: Floats
    whole: list[bool]
    gaps: list[Ints]

    @classmethod
    def of(cls, raw: BaseRaw, rows: list[int]) -> "_Survey":
        low, high = np.full((2, len(rows)), np.nan)
        whole, step = np.ones(len(rows), dtype=bool), max(1, CHUNK_VALUES // len(raw.ch_names))
        gaps: list[list[Ints]] = [[] for _ in rows]
        for start in range(0, raw.n_times, step):
            data = raw.get_data(rows, start, start + step)
            missing = ~np.isfinite(data)
            data = np.where(missing, np.nan, data)
            low, high = np.fmin(low, np.fmin.reduce(data, axis=1)), np.fmax(high, np.fmax.reduce(data, axis=1))
            whole &= (missing | (data == np.rint(data))).all(axis=1)
            for found, mask in zip(gaps, missing, strict=True):
                found.append(spans.runs(mask) + start)
        joined = [spans.union(np.concatenate(found)) for found in gaps]
        return cls(np.nan_to_num(low), np.nan_to_num(high), whole.tolist(), joined)


def _require_exact_triggers(raw: BaseRaw, width: int) -> None:
    rows = mne.pick_types(raw.info, stim=True, exclude=()).tolist()
    if not rows:
        return
    survey = _Survey.of(raw, rows)
    for row, low, high, whole in zip(rows, survey.low, survey.high, survey.whole, strict=True):
        if whole and not Signal(b"").counting(low, high, width):
            raise ValueError(
                f"The trigger codes of {raw.ch_names[row]!r}, from {low:.0f} to {high:.0f}, do not fit the "
                f"{8 * width} bits of {KINDS[width].decode()}. Write FIF{' or BDF' * (width == 2)} instead."
            )


def _record_size(sfreq: float) -> tuple[int, str]:
    """The samples in a record and its duration as text: of those from half a second to two, the truest to the rate."""
    if float(sfreq).is_integer():
        return int(sfreq), "1"
    counts = np.arange(int(sfreq / 2) + 1, int(2 * sfreq) + 2)
    seconds = np.round(counts / sfreq, NUMBER_SIZE - len("0."))
    best = np.abs(counts / seconds - sfreq).round(10).argmin()
    return int(counts[best]), _decimal(seconds[best])[1:]


def _start_fields(start: datetime | None, device: str | None) -> tuple[bytes, bytes, bytes]:
    """The recording's identification, its date and its time."""
    recording = f"Startdate {_date(start)} X X {_word(device)}"[:80].encode()
    if start is None:
        return recording, b"01.01.85", b"00.00.00"
    date = f"{start:%d.%m.%y}"
    if not FIRST_YEAR <= start.year <= LAST_YEAR:
        date = "01.01.85"
        warn([f"The date {_date(start)} stands only in EDF's recording field, since its date field starts in 1985."])
    return recording, date.encode(), f"{start:%H.%M.%S}".encode()


def _patient(subject: dict) -> bytes:
    name = " ".join(filter(None, (subject.get(f"{part}_name") for part in ("first", "middle", "last"))))
    sex = {1: "M", 2: "F"}.get(subject.get("sex", 0), "X")
    words = [_word(subject.get("his_id")), sex, _date(subject.get("birthday")), _word(name)]
    words += [f"{key}={float(subject[key]):g}" for key in ("height", "weight", "hand") if subject.get(key)]
    text = " ".join(words)
    if len(text) > 80 or not f"{name}{subject.get('his_id')}".isascii():
        warn([f"The patient is written as {text[:80]!r}: EDF holds 80 characters of ASCII."])
    return text[:80].encode()


def _notes(raw: BaseRaw, labels: dict[str, str]) -> Iterator[Note]:
    """The annotations, with those of single channels marked as MNE reads them."""
    for note in raw.annotations:
        text = re.sub(r"[\0\n\x14\x15]", " ", note["description"]) or " "
        if text != note["description"]:
            warn([f"The annotation {str(note['description'])!r} is written as {text!r}, which EDF can hold."])
        for suffix in [f"@@{labels[name]}" for name in note.get("ch_names", ())] or [""]:
            yield note["onset"] - raw.first_time, np.nan_to_num(note["duration"]), text + suffix


def _word(text: str | None) -> str:
    return "_".join(as_ascii(text or "").split()) or "X"


def _date(day: datetime | None) -> str:
    return f"{day.day:02}-{MONTHS[day.month - 1]}-{day.year:04}" if day else "X"


def _decimal(seconds: float) -> str:
    return f"{seconds:+.6f}".rstrip("0").rstrip(".")
