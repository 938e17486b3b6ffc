"""Lay out the derivative of an EMG-BIDS data set."""

from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ..files.bids.derivative import GENERATOR, PURPOSE, dataset_description, is_our_derivative, listing, shared_sidecars
from ..files.bids.sidecars import DESCRIPTION, Tsv, merged_json, sidecars_of, write_json
from ..files.edf_layout import WIDTHS
from .arguments import Mistake
from .measures import MEASURES_NAME
from .printing import print_warning
from .table import TABLE_NAME, Table
from .writing import write_whole, written_whole

NO_PART_OF_BIDS = (TABLE_NAME, MEASURES_NAME, "*.html", "*_heart*.json", "*_emg_events.tsv")
README = f"""\
{PURPOSE}

The JSON file of each recording has the settings under ECGRemoval, and its events.tsv has the heartbeats.
{TABLE_NAME} tells what was found in each channel, and which channels need a look.
"""


@dataclass(frozen=True)
class Recording:
    """A recording of a data set, and where it goes."""

    source: Path
    output: Path
    person: str  # its sub and ses, as in sub-01_ses-a


def emg_files(root: Path) -> list[Path]:
    """The EMG recordings of a BIDS data set. Any other path has none."""
    if not (root / DESCRIPTION).is_file():
        return []
    files = [*root.glob("sub-*/emg/[!.]*"), *root.glob("sub-*/ses-*/emg/[!.]*")]
    return sorted(path for path in files if path.suffix.lower() in WIDTHS)


def derivative_folder(root: Path, out: Path | None) -> Path:
    """Where the derivative goes, which must not be into another data set."""
    folder = out or root / "derivatives" / GENERATOR
    if (folder / DESCRIPTION).exists() and (folder.samefile(root) or not is_our_derivative(folder)):
        raise Mistake(f"{folder} holds another data set. Choose another --out.")
    return folder


def plan_recordings(root: Path, folder: Path, format: str | None) -> list[Recording]:
    """Each recording that is named as BIDS asks."""
    try:
        from mne_bids import get_bids_path_from_fname
    except ImportError:
        raise Mistake('A BIDS data set needs mne-bids. Run: pip install "mne-siesc[files]"') from None
    recordings = []
    for source in emg_files(root):
        try:
            path = get_bids_path_from_fname(source, check=False, verbose="error")
            is_named_right = path.subject and path.suffix == "emg" and not path.split
        except (ValueError, KeyError):
            is_named_right = False
        if not is_named_right:
            print_warning(f"{source}: passed over, as its name is not that of an EMG recording in BIDS.")
            continue
        # The validator knows no desc entity for EMG, so the name stays.
        output = folder / source.relative_to(root).with_suffix(
            source.suffix if format in (None, "same") else f".{format}"
        )
        person = f"sub-{path.subject}" + f"_ses-{path.session}" * bool(path.session)
        recordings.append(Recording(source, output, person))
    if len({recording.output for recording in recordings}) < len(recordings):
        raise Mistake("An EDF and a BDF of one name would be written to one file. Leave out --format.")
    if not recordings:
        raise Mistake(f"No recording is in {root}.")
    return recordings


def describe_dataset(root: Path, folder: Path) -> None:
    """Write the files at the top of the derivative."""
    Table.read(folder / TABLE_NAME)  # to refuse someone else's before anything is written
    write_whole(partial(write_json, dataset_description(root, folder)), folder / DESCRIPTION)
    for name, text in (("README", README), (".bidsignore", "\n".join([*NO_PART_OF_BIDS, ""]))):
        if not (folder / name).exists():
            with written_whole(folder / name) as path:
                path.write_text(text, encoding="utf-8")


def list_recordings(root: Path, folder: Path, recordings: list[Recording], overwrite: bool) -> None:
    """Carry over what the source says of the participants, scans and electrodes of the recordings that were cleaned.

    What the user has edited since an earlier run stays, unless ``overwrite``.
    """
    renamed: dict[tuple[Path, str], dict[str, str]] = defaultdict(dict)
    copied: list[Path] = []
    for recording in [recording for recording in recordings if recording.output.exists()]:
        source, (subject, _, session) = recording.source, recording.person.partition("_")
        scans = source.parents[1] / f"{recording.person}_scans.tsv"
        renamed[root / "participants.tsv", "participant_id"][subject] = subject
        renamed[root / subject / f"{subject}_sessions.tsv", "session_id"][session] = session
        renamed[scans, "filename"][f"emg/{source.name}"] = f"emg/{recording.output.name}"
        copied += shared_sidecars(source)
    for (table, column), names in renamed.items():
        target = folder / table.relative_to(root)
        if table.exists() and (rows := listing(table, column, names, target, overwrite)):
            write_whole(rows.write, target)
        if target.exists():
            copied += sidecars_of(table, f"{table.stem.rpartition('_')[2]}.json")
    for sidecar in dict.fromkeys(copied):
        target = folder / sidecar.relative_to(root)
        if target.exists() and not overwrite:
            continue
        with written_whole(target) as path:
            if sidecar.suffix == ".tsv":
                Tsv.read(sidecar).write(path)
            else:
                write_json(merged_json([sidecar]), path)
