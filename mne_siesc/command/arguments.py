"""The command's arguments. Parsing them imports nothing heavy, so help and mistakes come back at once."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from .. import __version__

PROGRAM = "mne-siesc"


class Mistake(Exception):
    """Something that the user can put right, told in one line."""


def one_line(problem: object) -> str:
    """An error or a warning as the command's user should read it."""
    text = " ".join(str(problem).split()) or type(problem).__name__
    return text.replace("picks=[...]", "--picks and their names")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{PROGRAM}: error: {message}. See {PROGRAM} --help.\n")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Read the command line."""
    parser = _Parser(
        PROGRAM,
        description="Remove the heartbeat from EMG recordings, with no ECG lead. With no file, clean a simulated one.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("files", nargs="*", type=Path, metavar="FILE", help="anything that mne.io.read_raw opens")
    add("--picks", nargs="+", metavar="NAME", help="channels to clean, by name or type (default: the EMG channels)")
    add("--out", metavar="PATH", help="a .fif or .edf file, or a folder (default: NAME_clean_raw.fif beside the input)")
    add("--format", choices=("fif", "edf"), help="what to write where --out does not say (default: fif)")
    add("--overwrite", action="store_true", help="replace earlier output; an input is never replaced")
    add(
        "--report",
        nargs="?",
        const="",
        metavar="HTML",
        help="write a report with pictures (default: beside the output)",
    )
    add("--method", choices=("adaptive", "paper"), default="adaptive", help="ours, or as published (default: adaptive)")
    add("--ecg-ch", metavar="NAME", help="take the beats from this channel")
    add("--heart-rate", nargs=2, type=float, default=(30, 220), metavar=("MIN", "MAX"), help="in bpm (default: 30 220)")
    add("--jobs", type=int, default=1, metavar="N", help="files at a time, or threads for one file; -1 is one per core")
    add("--scheduler", metavar="ADDRESS", help="run the files on the Dask cluster at this address")
    add("--version", action="version", version=f"{PROGRAM} {__version__}")
    arguments = parser.parse_intermixed_args(argv)
    if arguments.jobs == 0:
        parser.error("--jobs must not be 0")
    return arguments
