"""The files of a derivative data set, other than the samples."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

from ... import __version__
from ..._base.log import warn
from ..edf_layout import HEADER_SIZES, SIGNAL_SIZES, Header
from .channels import rows_by_channel
from .sidecars import DESCRIPTION, MISSING, Tsv, as_cell, merged_json, sidecars_of, write_json

GENERATOR = "mne-siesc"
BIDS_VERSION = "1.11.1"  # EMG came with 1.11
SOURCE = "source"  # what the derivative's URIs call the data set that it was made from
PURPOSE = "EMG with the estimate of the ECG subtracted, and nothing else changed."
# A data set must hold each file that the first names. The stimuli stay with the source, so the column is renamed.
STIMULUS = "stim_file"
SOURCE_STIMULUS = "source_stim_file"
EVENT_COLUMNS = {
    "trial_type": "The kind of event. Heartbeats are beat, beat/odd, or beat/N for a further class of shape.",
    "sample": "The onset in samples, counted from 0.",
    "confidence": "How sure it is that a heartbeat is one, from 0 to 1.",
}


def is_our_derivative(folder: Path) -> bool:
    """Whether a folder holds a data set that this package wrote."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        return bool(merged_json([folder / DESCRIPTION])["GeneratedBy"][0]["Name"] == GENERATOR)
    return False


def dataset_description(root: Path, folder: Path) -> dict[str, Any]:
    """The description of the derivative of ``root`` in ``folder``. What the user has added to it stays."""
    source = merged_json([root / DESCRIPTION])
    earlier = merged_json([folder / DESCRIPTION] * (folder / DESCRIPTION).exists())
    try:
        link = quote(os.fsencode(Path(os.path.relpath(root, folder)).as_posix()))
    except ValueError:  # on another drive
        link = root.as_uri()
    first = {"Name": f"{source.get('Name', root.name)}, with the ECG removed", "SourceDatasets": [{"URL": link}]}
    first |= {key: source[key] for key in ("License", "Authors", "HEDVersion") if key in source}
    ours = {"Name": GENERATOR, "Version": __version__, "Description": PURPOSE}
    always = {
        "BIDSVersion": BIDS_VERSION,
        "DatasetType": "derivative",
        "GeneratedBy": [ours, *earlier.get("GeneratedBy", [])[1:]],
        "DatasetLinks": earlier.get("DatasetLinks", {}) | {SOURCE: link},
    }
    return first | earlier | always


def described_by(source: Path) -> list[Path]:
    """The sidecars that `write_sidecars` reads."""
    tables = [path for ending in ("channels.tsv", "events.tsv") for path in sidecars_of(source, ending)[-1:]]
    return [*sidecars_of(source, "emg.json"), *sidecars_of(source, "events.json"), *tables]


def shared_sidecars(source: Path) -> list[Path]:
    """Those that hold for the cleaned recording as they are, under their own names."""
    endings = ("electrodes.tsv", "electrodes.json", "coordsystem.json", "channels.json")
    return [path for ending in endings for path in sidecars_of(source, ending, free=["space"])]


def write_sidecars(
    source: Path, root: Path, target: Path, names: Sequence[str], beats: Tsv, settings: Mapping[str, Any]
) -> None:
    """Describe ``target``, the cleaned copy of a recording whose channels have these names."""
    stem = target.name.rpartition("_")[0]
    origin = {"Description": PURPOSE, "Sources": [f"bids:{SOURCE}:{source.relative_to(root).as_posix()}"]}
    cleaning = {"ECGRemoval": {"Name": GENERATOR, "Version": __version__, **settings}}
    write_json(merged_json(sidecars_of(source, "emg.json")) | origin | cleaning, target.with_suffix(".json"))
    for path in sidecars_of(source, "channels.tsv")[-1:]:
        table = Tsv.read(path)
        _guard_labels(target, names, rows_by_channel(path, table, source, names))
        table.write(target.with_name(f"{stem}_channels.tsv"))
    events, description = _events(source, beats)
    events.write(target.with_name(f"{stem}_events.tsv"))
    write_json(description, target.with_name(f"{stem}_events.json"))


def listing(path: Path, column: str, renamed: Mapping[str, str], earlier: Path, overwrite: bool) -> Tsv | None:
    """A table of participants or scans, with the rows that have a new name, and under that. None if nothing is new.

    The rows and columns of the ``earlier`` table stay. Its cells give way to the source's only with ``overwrite``.
    """
    table = Tsv.read(path)
    kept = Tsv.read(earlier) if earlier.exists() else Tsv(table.columns, [])
    if column not in kept.columns:
        warn([f"{earlier} is not brought up to date, as it has no column {column!r}. Part its cells by tabs."])
        return None
    # A scan that is listed must be there.
    rows = [row.copy() for row in kept.rows if column != "filename" or (earlier.parent / row.get(column, "")).exists()]
    by_name = {row.get(column): row for row in rows}
    for row in table.rows:
        if name := renamed.get(row.get(column, "")):
            if name not in by_name:
                rows.append(row | {column: name})
            elif overwrite:
                by_name[name] |= row | {column: name}
    columns = list(dict.fromkeys(kept.columns + table.columns)) if overwrite else kept.columns
    return Tsv(columns, rows) if rows != kept.rows else None


def _events(source: Path, beats: Tsv) -> tuple[Tsv, dict[str, Any]]:
    """The source's own events, with the beats among them."""
    own = next(map(Tsv.read, sidecars_of(source, "events.tsv")[-1:]), Tsv([], []))
    description = merged_json(sidecars_of(source, "events.json"))
    if STIMULUS in own.columns:
        own.columns[own.columns.index(STIMULUS)] = SOURCE_STIMULUS
        own.rows = [row | {SOURCE_STIMULUS: row.get(STIMULUS, "")} for row in own.rows]
        description[SOURCE_STIMULUS] = description.pop(STIMULUS, {"Description": "A file in the source's stimuli/."})
    kinds = sorted({row["trial_type"] for row in beats.rows})
    names = {column: column for column in beats.columns}
    if "confidence" in own.columns:
        names["confidence"] = "beat_confidence"
    rows = [{names[column]: cell for column, cell in row.items()} for row in beats.rows]
    if "value" in own.columns and "Levels" not in description.get("value", {}):  # mne-bids drops an event with none
        first = max((int(row["value"]) for row in own.rows if row.get("value", "").isdecimal()), default=0) + 1
        rows = [row | {"value": str(first + kinds.index(row["trial_type"]))} for row in rows]
    description = {names[key]: {"Description": text} for key, text in EVENT_COLUMNS.items()} | description
    for entry in description.values():
        if isinstance(entry, dict) and isinstance(entry.get("Levels"), dict):
            entry["Levels"] = {as_cell(level): meaning for level, meaning in entry["Levels"].items()}
    if "Levels" in description["trial_type"]:
        description["trial_type"]["Levels"] |= dict.fromkeys(kinds, "A heartbeat.")
    columns = list(dict.fromkeys(["onset", "duration", *own.columns, *names.values()]))
    return Tsv(columns, sorted([*own.rows, *rows], key=_onset)), description


def _onset(row: dict[str, str]) -> float:
    try:
        return float(row.get("onset", MISSING))
    except ValueError:
        return float("inf")


def _guard_labels(target: Path, names: Sequence[str], rows: dict[str, dict[str, str]]) -> None:
    """A name that gets an apostrophe in the table gets it in the recording too, since the two must match."""
    with target.open("r+b") as file:
        for name, place in zip(names, Header.read(file).channels, strict=True):
            if name in rows and as_cell(name) != name:
                rows[name]["name"] = label = as_cell(name)[: SIGNAL_SIZES[0]].strip()
                file.seek(sum(HEADER_SIZES) + place * SIGNAL_SIZES[0])
                file.write(label.encode("latin-1").ljust(SIGNAL_SIZES[0]))
                warn([f"Channel {name!r} is written as {label!r}, so that no spreadsheet runs it as a formula."])
