"""EEGLAB's data set within a .mat file, which MNE reads once it stands alone in a .set file.

MNE takes only one continuous data set, called ``EEG``, in a file of version 5. A .mat may be of any version, and hold
the data set under any name, with epochs, or beside other variables.
"""

import math
import tempfile
import warnings
from pathlib import Path, PureWindowsPath

import mne
import scipy.io

from ..limits import MOST_COLUMNS, require_within
from ..signals.contents import Contents, Note, Signal
from ..signals.labels import channel_type
from .fields import Struct, as_text, structs_in

FIELDS = {"data", "srate", "nbchan", "pnts", "chanlocs"}
FDT_SAMPLE_BYTES = 4


def read_eeglab(struct: Struct, name: str, path: Path) -> Contents:
    """The channels and events of the data set ``name`` in the file at ``path``. Epochs are put end to end."""
    n_channels = int(struct["nbchan"])
    n_times = int(struct["pnts"] * struct.get("trials", 1))
    require_within("channels", n_channels, MOST_COLUMNS)
    contents = Contents()
    data = struct["data"]
    if isinstance(data, str):
        contents.other_inputs = (_file_of_samples(path, data, n_channels * n_times),)
        data = str(contents.other_inputs[0])
    elif data.size != n_channels * n_times or (n_channels > 1 and len(data) != n_channels):
        raise ValueError(f"Its EEGLAB data has shape {data.shape}, but {n_channels} channels of {n_times} samples.")
    else:
        data = data.reshape(n_channels, n_times, order="F")
    dataset = {"data": data, "srate": struct["srate"], "nbchan": n_channels, "pnts": n_times}
    raw = _read_with_mne(dataset | {"chanlocs": _channels(struct), "event": _events(struct)})

    sfreq = raw.info["sfreq"]
    joins = list(range(0, n_times, int(struct["pnts"])))
    for mark in raw.annotations:
        contents.notes.append(Note(mark["onset"], mark["description"], duration=mark["duration"]))
        if mark["description"] == "boundary":  # it lies half-way between two samples
            joins.append(math.floor(mark["onset"] * sfreq + 0.75))
    for label, samples, kind in zip(raw.ch_names, raw.get_data(), raw.get_channel_types(), strict=True):
        contents.signals.append(Signal(label, samples, sfreq, "V", name, joins=joins, stated_kind=kind))
    return contents


def _read_with_mne(dataset: Struct) -> mne.io.BaseRaw:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The data contains 'boundary'")  # they become joins
        alone = Path(folder, "alone.set")
        scipy.io.savemat(alone, {"EEG": dataset}, appendmat=False)
        return mne.io.read_raw_eeglab(alone, preload=True)


def _file_of_samples(path: Path, stated: str, n_values: int) -> Path:
    """The .fdt beside the file, under the name that it states or else under its own."""
    for samples in (path.parent / PureWindowsPath(stated).name, path.with_suffix(".fdt")):
        if samples.is_file():
            if samples.stat().st_size != FDT_SAMPLE_BYTES * n_values:
                raise ValueError(f"{samples.name} does not hold the {n_values} samples that it should.")
            return samples
    raise ValueError(f"Its EEGLAB samples are in the file {stated!r}, which is not beside it.")


def _channels(struct: Struct) -> list[Struct]:
    """Labels and types. MNE would take a channel of type EKG for EEG, and so one with no type that is called EMG."""
    channels = []
    for channel in structs_in(struct["chanlocs"]):
        label = as_text(channel.get("labels"))
        stated = as_text(channel.get("type"))
        kind = channel_type(stated or label, "", "")
        channels.append({"labels": label, "type": stated if kind == "misc" else kind})
    return channels


def _events(struct: Struct) -> list[Struct]:
    """Those that have a time. MNE would give an empty duration as NaN, and the type 7 as 7.0."""
    return [
        {"type": as_text(event.get("type")), "latency": event["latency"], "duration": event.get("duration") or 0.0}
        for event in structs_in(struct.get("event"))
        if event.get("latency")
    ]
