"""Give a recording's channels the types, units and marks of its ``channels.tsv``.

`mne_bids.read_raw_bids` would call a channel volts without scaling it, where only the sidecar says that it is in µV.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from mne.io import BaseRaw
from mne.io.constants import FIFF

from ..._base.log import quiet, warn
from ..._base.names import listed
from ..edf_layout import SIGNAL_SIZES, WIDTHS
from ..edf_units import set_unit, stored_signals
from ..opened import Opened
from ..signals.labels import volts_per
from .sidecars import MISSING, Tsv, merged_json, sidecars_of, suffix_of

TYPES = {name: name.lower() for name in ("EMG", "ECG", "EEG", "EOG", "ECOG", "SEEG", "DBS", "RESP", "GSR")}
TYPES |= {"HEOG": "eog", "VEOG": "eog", "TRIG": "stim", "TEMP": "temperature"}
SAME_RATE = 1e-3


def with_sidecars(path: Path, opened: Opened) -> Opened:
    """What MNE opened, as its sidecars describe it. Any other file is left as it is."""
    if (suffix := suffix_of(path)) is None:
        return opened
    (raw,) = opened.raws
    _compare_rates(raw, sidecars_of(path, f"{suffix}.json"))
    tables = sidecars_of(path, "channels.tsv")[-1:]
    for table in tables:
        rows = rows_by_channel(table, Tsv.read(table), path, raw.ch_names)
        if unlisted := [name for name in raw.ch_names if name not in rows]:
            warn([f"{table.name} does not list {listed(unlisted)}, so their types and units are the file's own."])
        _set_types(raw, rows)
        if path.suffix.lower() in WIDTHS:
            _set_units(raw, rows, path, table)
        bads = [name for name, row in rows.items() if row.get("status", "").strip().lower() == "bad"]
        raw.info["bads"] = list(dict.fromkeys([*raw.info["bads"], *bads]))
    return replace(opened, inputs=(*opened.inputs, *tables))


def rows_by_channel(path: Path, table: Tsv, recording: Path, names: Sequence[str]) -> dict[str, dict[str, str]]:
    """Each channel's row, by the name that MNE gives the channel.

    EDF cuts a name to 16 characters, and MNE numbers those that are then equal. They are matched by their order, as
    BIDS lists the channels in that of the recording.
    """
    if "name" not in table.columns:
        raise ValueError(f"{path} has no column 'name'. Its cells must be parted by tabs.")
    labels = list(names)
    if recording.suffix.lower() in WIDTHS:
        labels = [signal.label.decode("latin-1").strip() for signal in stored_signals(recording)]
    stated = [row.get("name", "").strip() for row in table.rows]
    places = {}
    for index, (name, label) in enumerate(zip(names, labels, strict=True)):
        exact = [place for place, whole in enumerate(stated) if whole == name]
        own = exact or [place for place, whole in enumerate(stated) if whole[: SIGNAL_SIZES[0]].strip() == label]
        n_channels = 1 if exact else labels.count(label)
        if len(own) == n_channels:
            places[name] = own[0 if exact else labels[:index].count(label)]
        elif own:
            raise ValueError(f"{path} has {len(own)} rows for the name {label!r}, and the recording {n_channels}.")
    if len(set(labels)) < len(labels) and sorted(places.values()) != list(places.values()):
        raise ValueError(f"{path} is not in the order of {recording.name}, which alone tells equal names apart.")
    return {name: table.rows[place] for name, place in places.items()}


def _compare_rates(raw: BaseRaw, sidecars: list[Path]) -> None:
    stated, sfreq = merged_json(sidecars).get("SamplingFrequency"), raw.info["sfreq"]
    if isinstance(stated, int | float) and not math.isclose(stated, sfreq, rel_tol=SAME_RATE):
        warn([f"The sidecar says {stated:g} Hz, but the recording {sfreq:g} Hz, which is used."])


def _set_types(raw: BaseRaw, rows: dict[str, dict[str, str]]) -> None:
    """MEG sensors keep the file's own types, which say more."""
    stated = {name: row.get("type", "").strip().upper() for name, row in rows.items()}
    types = {
        name: TYPES.get(kind, "misc")
        for name, kind in stated.items()
        if kind not in ("", MISSING.upper(), "HLU") and not kind.startswith("MEG")
    }
    units = [channel["unit"] for channel in raw.info["chs"]]
    with quiet():
        raw.set_channel_types(types, on_unit_change="ignore")
    for channel, unit in zip(raw.info["chs"], units, strict=True):
        channel["unit"] = unit  # a type does not change what the samples are in


def _set_units(raw: BaseRaw, rows: dict[str, dict[str, str]], path: Path, table: Path) -> None:
    """The header's unit holds where it has one. mne-bids writes V in the sidecar of a file that is in µV."""
    for index, (name, signal) in enumerate(zip(raw.ch_names, stored_signals(path), strict=True)):
        stated, own = rows.get(name, {}).get("units", "").strip(), signal.unit.decode("latin-1").strip(" \0")
        volts, channel = volts_per(stated), raw.info["chs"][index]
        if channel["kind"] == FIFF.FIFFV_STIM_CH or stated in ("", MISSING):
            continue
        if own in ("", MISSING) and volts:
            set_unit(raw, index, volts)
        elif volts != volts_per(own) and stated != "V":
            warn([f"{table.name} says that {name!r} is in {stated}, but the recording says {own}, which is used."])
