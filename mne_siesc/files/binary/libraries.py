"""The formats that a library reads whole: BIOPAC, Spike2, WFDB, XDF and NumPy."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ..limits import MOST_COLUMNS, require_unpackable, require_within
from ..signals.columns import SAME_RATE, Heading, find_signals
from ..signals.contents import Contents, Note, Signal
from ..signals.labels import channel_type


def read_acq(path: Path, sfreq: float | None) -> Contents:
    """BIOPAC AcqKnowledge and Student Lab. Each appended segment starts with a marker."""
    import bioread

    with path.open("rb") as file:
        acq = bioread.read_file(file)
    if acq is None or any(channel.data is None for channel in acq.channels):
        raise ValueError("It is damaged, cut short, or not from BIOPAC.")
    markers = acq.event_markers or []
    notes = [Note(marker.sample_index / acq.samples_per_second, marker.text or "") for marker in markers]
    appended = [
        note.seconds
        for marker, note in zip(markers, notes, strict=True)
        if marker.type_code == "apnd" or (marker.type_code is None and note.text.startswith("Segment "))
    ]
    signals = []
    for channel in acq.channels:
        rate = channel.samples_per_second
        joins = [round(seconds * rate) for seconds in appended if 0 < seconds * rate < len(channel.data)]
        signals.append(Signal(channel.name, channel.data, rate, channel.units, joins=joins))
    return Contents(signals, notes)


def read_smr(path: Path, sfreq: float | None) -> Contents:
    """CED Spike2. Each pause starts a block."""
    from neo.rawio import Spike2RawIO

    reader = Spike2RawIO(str(path), try_signal_grouping=False)
    reader.parse_header()
    contents = Contents()
    for block in range(reader.segment_count(0)):
        for stream, channel in enumerate(reader.header["signal_channels"]):
            stored = reader.get_analogsignal_chunk(0, block, stream_index=stream)
            samples = reader.rescale_signal_raw_to_float(stored, "float64", stream_index=stream)[:, 0]
            rate, start = float(f"{channel['sampling_rate']:.12g}"), float(reader.get_signal_t_start(0, block, stream))
            name, unit = str(channel["name"]), str(channel["units"])
            contents.signals.append(Signal(name, samples, rate, unit, start=start, block=block))
        for index, channel in enumerate(reader.header["event_channels"]):
            stamps, _, labels = reader.get_event_timestamps(0, block, index)
            for at, label in zip(reader.rescale_event_timestamp(stamps, "float64", index), labels, strict=True):
                text = str(label).partition("\0")[0]
                contents.notes.append(Note(float(at), f"{channel['name']} {text}", block))
    return contents


def read_wfdb(path: Path, sfreq: float | None) -> Contents:
    """A WFDB record, by its header or by the data beside it, with the annotations of an .atr file."""
    import wfdb

    name = str(path.resolve().with_suffix(""))  # absolute, so that wfdb takes it for no address
    header = wfdb.rdheader(name)
    require_within("channels", header.n_sig, MOST_COLUMNS)
    files = [path.with_suffix(".hea"), *{path.parent / file for file in getattr(header, "file_name", None) or []}]
    if files[1:]:
        require_unpackable(8 * (header.sig_len or 0) * header.n_sig, sum(file.stat().st_size for file in files))
    record = wfdb.rdrecord(name, smooth_frames=False)
    described = zip(record.sig_name, record.e_p_signal, record.samps_per_frame, record.units, strict=True)
    signals = [Signal(label or "", samples, record.fs * n, unit or "") for label, samples, n, unit in described]
    contents = Contents(signals, other_inputs=tuple(files))
    if path.with_suffix(".atr").exists():
        marks = wfdb.rdann(name, "atr")
        for sample, symbol, text in zip(marks.sample, marks.symbol, marks.aux_note, strict=True):
            contents.notes.append(Note(sample / (marks.fs or record.fs), text or symbol))
        contents.other_inputs += (path.with_suffix(".atr"),)
    return contents


def read_xdf(path: Path, sfreq: float | None) -> Contents:
    """Lab Streaming Layer. Streams of text, and those with no rate, are markers."""
    import pyxdf

    with path.open("rb") as file:
        streams = [stream for stream in pyxdf.load_xdf(file)[0] if len(stream["time_stamps"])]
    contents, markers, clocks = Contents(), [], []
    for stream in streams:
        info, stamps, series = stream["info"], np.asarray(stream["time_stamps"]), stream["time_series"]
        nominal = float(_field(info, "nominal_srate") or 0)
        is_emg = channel_type("", _field(info, "type"), "") == "emg"
        if _field(info, "channel_format") == "string" or not (nominal or is_emg):
            markers += [(at, " ".join(map(str, row))) for at, row in zip(stamps, series, strict=True)]
            continue
        described = _child(_child(info, "desc"), "channels").get("channel", [])
        headings = [Heading("time", "s", role="time")]
        for number, channel in enumerate((described + [{}] * series.shape[1])[: series.shape[1]], 1):
            label = _field(channel, "label") or f"{_field(info, 'name')} {number}"
            mark = _field(channel, "type") or _field(info, "type")
            headings.append(Heading(label, _field(channel, "unit"), None, _field(info, "name"), mark, "signal"))
        measured = float(info.get("effective_srate") or nominal)
        if nominal and not math.isclose(measured, nominal, rel_tol=SAME_RATE):
            contents.warnings.append(f"{_field(info, 'name')!r} states {nominal:g} Hz, but ran at {measured:g} Hz.")
            nominal = 0
        found = find_signals([stamps, *series.T], headings, nominal or None)
        contents.signals += found.signals.values()
        contents.warnings += found.warnings
        if found.signals:
            clocks.append((sum(signal.kind == "emg" for signal in found.signals.values()), nominal, stamps, found))
    if clocks and markers:
        # A device drifts from its stated rate, so each marker goes to the sample of the main stream that it met.
        _, _, stamps, found = max(clocks, key=lambda clock: clock[:2])
        times = np.array([at for at, _ in markers])
        rows = np.searchsorted(stamps, times).clip(max=len(stamps) - 1)
        seconds = found.seconds_of(rows, sfreq) + times - stamps[rows]
        contents.notes = [Note(at, text) for at, (_, text) in zip(seconds, markers, strict=True)]
    return contents


def read_npy(path: Path, sfreq: float | None) -> Contents:
    """A NumPy array of one or two dimensions, or of named fields. The longer dimension is time."""
    with path.open("rb") as file:
        if file.read(6) != b"\x93NUMPY":
            raise ValueError("It does not start as a .npy file does.")
    try:
        array = np.squeeze(np.asarray(np.load(path, mmap_mode="r", allow_pickle=False)))
    except ValueError as error:
        raise ValueError(f"It is cut short, or holds Python objects, which are never unpickled: {error}") from None
    names = array.dtype.names or ()
    if array.ndim not in ((1,) if names else (1, 2)):
        raise ValueError(f"It has shape {array.shape}. Save one continuous recording, of one or two dimensions.")
    require_within("channels", min(array.shape) if array.ndim == 2 else 1, MOST_COLUMNS)
    rows = np.atleast_2d(array)
    columns = [array[name] for name in names] or list(rows.T if len(rows) > rows.shape[1] else rows)
    if any(column.dtype.kind not in "fiub" or column.ndim != 1 for column in columns):
        raise ValueError(f"It holds {array.dtype}, and not real numbers.")
    found = find_signals(columns, [Heading(name) for name in names or [""] * len(columns)], None)
    return Contents(list(found.signals.values()), warnings=found.warnings)


def _child(element: Any, key: str) -> Any:
    """pyxdf gives XML as dictionaries of lists, with None for an empty element."""
    return (element.get(key) or [{}])[0] or {} if isinstance(element, dict) else {}


def _field(element: Any, key: str) -> str:
    text = _child(element, key)
    return text if isinstance(text, str) else ""
