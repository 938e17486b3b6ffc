"""Clean one file."""

import importlib.util
import threading
import unicodedata
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mne
from mne.io import BaseRaw

from .._base.arrays import Floats
from ..raw.clean import clean_ecg_siesc
from ..raw.computed import ComputedRaw
from ..raw.fit import CardiacFit
from ..raw.reading import read_span
from ..raw.subtract import progress_bar
from .arguments import Mistake, one_line
from .paths import require_writable, written_whole

# A recording with more values than this is cleaned from disk to disk, a block at a time.
MOST_VALUES_IN_MEMORY = 2**23
# Warning filters and MNE's log level belong to the process, so each process cleans one file at a time.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Job:
    """A file to clean, and where the results go."""

    source: Path
    output: Path
    report: Path | None
    overwrite: bool
    options: dict[str, Any]  # for clean_ecg_siesc
    inputs: tuple[Path, ...] = ()  # other files that must not be replaced
    verbose: str = "warning"


@dataclass(frozen=True)
class Result:
    """How a job went."""

    job: Job
    rows: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: str = ""


def run_job(job: Job) -> Result:
    """Do a job. A failure comes back as one line, so that in a cohort it is this file's alone."""
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        warnings.filterwarnings("ignore", ".*MNE naming conventions")
        try:
            with mne.use_log_level(job.verbose):
                rows = _clean(job).summary()
        except Exception as error:  # MNE's readers raise nearly every type there is
            return Result(job, error=one_line(error))
    return Result(job, rows, list(dict.fromkeys(one_line(warning.message) for warning in caught)))


def write_report(fit: CardiacFit, title: str, target: Path, inputs: Sequence[Path], overwrite: bool) -> None:
    """Write an HTML report."""
    with mne.use_log_level("warning"), written_whole(target, inputs, overwrite) as path:
        report = mne.Report(title="mne-siesc")
        fit.add_to_report(report, title)
        report.save(path, open_browser=False)


def write_recording(raw: BaseRaw, target: Path, inputs: Sequence[Path], overwrite: bool, double: bool = False) -> None:
    """Write FIF or EDF, by the extension."""
    _make_names_ascii(raw)
    with written_whole(target, inputs, overwrite) as path:
        if path.suffix.lower() == ".edf":
            raw.export(path, fmt="edf", physical_range="channelwise", verbose="warning")
        else:
            _save_fif(raw, path, double)


def _clean(job: Job) -> CardiacFit:
    raw = _read(job.source)
    inputs = [job.source, *job.inputs, *(Path(name) for name in raw.filenames if name)]
    for target in filter(None, (job.output, job.report)):
        require_writable(target, inputs, job.overwrite)
    if job.output.suffix.lower() == ".edf" and not importlib.util.find_spec("edfio"):
        raise Mistake("Writing EDF needs edfio. Run: pip install edfio")
    lazy = len(raw.ch_names) * raw.n_times > MOST_VALUES_IN_MEMORY
    cleaned, fit = clean_ecg_siesc(raw, lazy=lazy, return_fit=True, **job.options)
    write_recording(cleaned, job.output, inputs, job.overwrite, double=raw.orig_format == "double")
    if job.report:
        write_report(fit, job.source.name, job.report, inputs, job.overwrite)
    return fit


def _read(source: Path) -> BaseRaw:
    if not source.exists():
        raise Mistake(f"There is no file {source}.")
    if source.is_file() and not source.stat().st_size:
        raise Mistake(f"{source} is empty.")
    try:
        raw = mne.io.read_raw(source, verbose="warning")
        with mne.use_log_level("error"):
            raw.get_data(start=raw.n_times - 1)
    except Exception as error:
        raise Mistake(f"Cannot read {source}, which may be cut short or of another format: {one_line(error)}") from None
    return raw


def _make_names_ascii(raw: BaseRaw) -> None:
    """MNE reads names that it can write to neither format."""
    for name in [name for name in raw.ch_names if not name.isascii()]:
        letters = (letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
        plain = "".join(letter if letter.isascii() else "_" for letter in letters)
        while plain in raw.ch_names:
            plain += "_"
        warnings.warn(f"Channel {name!r} is written as {plain!r}: names must be ASCII.", RuntimeWarning, stacklevel=1)
        raw.rename_channels({name: plain})


def _save_fif(raw: BaseRaw, path: Path, double: bool) -> None:
    with progress_bar("Writing", round(raw.n_times / raw.info["sfreq"]), " seconds") as bar:

        def read(start: int, stop: int) -> Floats:
            bar.update(round(stop / raw.info["sfreq"]) - bar.n)
            return read_span(raw, None, start, stop)

        counted = raw if raw.preload else ComputedRaw(raw, read)
        counted.save(path, fmt="double" if double else "single", verbose="warning")
