"""The command's arguments. Parsing them imports nothing heavy, so help and mistakes come back at once."""

import argparse
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from .. import __version__

PROGRAM = "mne-siesc"
FORMATS = ("fif", "edf", "bdf", "csv", "mat", "same")
SHORTEST_STEP_SECONDS = 0.01  # of --measure
DESCRIPTION = "Remove the heartbeat from EMG recordings, with no ECG lead. With no file, clean a simulated one."
EPILOG = f"""\
channels:
  Without --picks, it cleans the channels that the file marks as EMG, or else those
  with EMG in their name. A file with one signal, or with no names, is cleaned whole.
  For any other file, name the channels, or pass --picks all. A channel whose name
  says ECG or EKG is cleaned only if --picks names it.

output:
  A table, an xlsx or a C3D comes back in its own form: trial.csv gives trial_clean.csv.
  Any other file gives NAME_clean_raw.fif. An EMG-BIDS data set gives a derivative one,
  in derivatives/{PROGRAM}.

examples:
  {PROGRAM} trial.csv --picks all --report
  {PROGRAM} night.edf -o night_clean.edf --beats
  {PROGRAM} trials/ -o cleaned --learn-from trials/rest.csv
  {PROGRAM} study/ -o cleaned --person "sub-*" --beats
  {PROGRAM} study/ -o corrected --person "sub-*" --beats-from cleaned
  {PROGRAM} study/ -o cleaned --person "sub-*" --review --measure hold --band 20 450
"""
# How the library's messages name its arguments, and how the command does. Within a word or quotes, a name is a user's.
OPTIONS_IN_PYTHON = {
    r"picks=\[\.\.\.\]": "--picks and their names",
    r"picks=": "--picks",
    r"sfreq=( or --sfreq)?": "--sfreq",
    r"expect_heart=True": "--expect-heart",
    r"events=": "--beats-from",
    r"ecg_ch=?": "--ecg-ch",
    r"heart_rate=\(([\d.]+), ([\d.]+)\)": r"--heart-rate \1 \2",
    r"band=\(([\d.]+?)(?:\.0)?, ([\d.]+?)(?:\.0)?\)": r"--band \1 \2",
    r"heart_rate=?": "--heart-rate",
}


class Mistake(Exception):
    """Something that the user can put right, told in one line."""


def one_line(problem: object) -> str:
    """An error or a warning as the command's user should read it."""
    text = " ".join(str(problem).split()) or type(problem).__name__
    for in_python, here in OPTIONS_IN_PYTHON.items():
        text = re.sub(rf"(?<= ){in_python}(?=[.,;:)]*( |$))", here, text)
    return text


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{PROGRAM}: error: {message}. See {PROGRAM} --help.\n")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Read the command line."""
    parser = _Parser(
        PROGRAM,
        description=DESCRIPTION,
        epilog=EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("files", nargs="*", type=Path, metavar="FILE", help='a recording, a folder of them, or a pattern as in "*.csv"')
    add("--picks", nargs="+", metavar="NAME", help='channels to clean: names, types, patterns as "* Data 1", or all')
    add("--sfreq", type=float, metavar="HZ", help="the sampling rate, for a file that does not tell it")
    add("-o", "--out", metavar="PATH", help="a file, or a folder (default: beside the input)")
    add("--format", choices=FORMATS, help="csv is a plain table, mat a struct, and same the input's own form")
    add("--overwrite", action="store_true", help="replace earlier output; an input is never replaced")
    add("--report", nargs="?", const="", metavar="HTML", help="write a page with pictures (default: beside the output)")
    add("--beats", action="store_true", help="write the beats as a BIDS events table, beside the output")
    add("--learn-from", type=Path, metavar="FILE", help="learn the heart from this recording of the same person")
    add("--person", metavar="PATTERN", help='learn one heart from the files that share this part of a path, as "sub-*"')
    add("--save-heart", action="store_true", help="write each heart that is learnt as JSON, beside the outputs")
    add("--heart", type=Path, action="append", metavar="FILE", help="use this saved heart; repeat it for each rate")
    add("--beats-from", type=Path, metavar="PATH", help="take the beats from a table of --beats, or a folder of them")
    add("--review", action="store_true", help="correct the beats of each doubtful file in MNE's browser")
    add("--measure", type=_windows, metavar="LABEL|SECONDS|TSV", help="write measures.csv, for these windows")
    add("--band", nargs=2, type=float, metavar=("LOW", "HIGH"), help="of --measure, in Hz (default: above 20)")
    add("--expect-heart", action="store_true", help="you see a heart: remove the likeliest, even from two beats")
    add("--method", choices=("adaptive", "paper"), default="adaptive", help="ours, or as published (default: adaptive)")
    add("--ecg-ch", metavar="NAME", help="take the beats from this channel")
    add("--heart-rate", nargs=2, type=float, default=(30, 220), metavar=("MIN", "MAX"), help="in bpm (default: 30 220)")
    add("--jobs", type=int, default=1, metavar="N", help="files at a time, or threads for one file; -1 is one per core")
    add("--scheduler", metavar="ADDRESS", help="run the files on the Dask cluster at this address")
    add("--verbose", action="store_const", const="warning", help="print each channel and warning of several files")
    add("--version", action="version", version=f"{PROGRAM} {__version__}")
    arguments = parser.parse_intermixed_args(argv)
    if arguments.jobs == 0:
        parser.error("--jobs must not be 0")
    if arguments.person is not None and not arguments.person.strip("/"):
        parser.error("--person must not be empty")
    if arguments.sfreq is not None and not 0 < arguments.sfreq < math.inf:
        parser.error(f"--sfreq must be a rate in Hz above zero, got {arguments.sfreq:g}")
    if arguments.band and not (arguments.measure and 0 <= arguments.band[0] < arguments.band[1]):
        parser.error("--band goes with --measure, and needs a LOW of zero or more and a HIGH above it")
    return arguments


def _windows(text: str) -> float | Path | str:
    """A step in seconds, a table, or else a label."""
    try:
        seconds = float(text)
    except ValueError:
        return Path(text) if text.lower().endswith(".tsv") else text
    if not SHORTEST_STEP_SECONDS <= seconds < math.inf:
        raise argparse.ArgumentTypeError(f"a step must be {SHORTEST_STEP_SECONDS} s or more, got {text}")
    return seconds
