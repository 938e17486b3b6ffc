"""Clean one file."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import mne
from mne.io import BaseRaw

from .._base.checks import plain
from .._base.log import log_level, warn
from ..files.bids.derivative import described_by, write_sidecars
from ..files.edf_copy import check_clock, open_by_rate
from ..files.edf_layout import WIDTHS
from ..files.opened import Opened
from ..files.opening import open_file
from ..raw.fit import CardiacFit
from ..raw.heart import HeartModel, fit_of
from ..raw.subtract import Request, Subtraction, subtract
from ..raw.unloaded import readable
from .arguments import Mistake, one_line
from .options import Options
from .outputs import Output, beat_table, write_beats, write_heart, write_page
from .paths import SUFFIXES, heart_paths
from .provenance import digests_of
from .requests import own_requests, requests_with, with_persons_heart
from .stopping import stop_if_told
from .writing import rehearse, require_replaceable, signed

# A recording with more values than this is cleaned as it is written, a block at a time.
MOST_VALUES_IN_MEMORY = 2**21
# Warning filters and MNE's log level belong to the process, so each process cleans one file at a time.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Job:
    """A file to clean, and where the results go."""

    source: Path
    output: Path
    report: Path | None
    beats: Path | None
    overwrite: bool
    options: Options
    inputs: tuple[Path, ...] = ()  # other files that must not be replaced
    person: str = ""  # jobs that share it show one heart through the same electrodes; empty if that is not known
    hearts: tuple[HeartModel, ...] = ()  # the person's, or those that the options name
    heart_stem: str = ""  # starts the name under which the file's own heart is saved, if it is
    bids_root: Path | None = None  # of the source, if the output belongs to a derivative data set
    n_jobs: int = 1
    run: str = ""  # of a cohort; signs the partial files
    writes_output: bool = True  # the demonstration does so only when asked
    verbose: str = "warning"

    @property
    def writes_edf(self) -> bool:
        """Whether the output is an EDF or a BDF."""
        return self.output.suffix.lower() in WIDTHS


@dataclass
class Result:
    """How a job went. It has rows once its output is written, even if its report then failed."""

    job: Job
    rows: list[dict[str, Any]] = field(default_factory=list)
    written: list[Path] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: str = ""
    digests: str = ""  # of the inputs, in a cohort


def run_job(job: Job, opened: Opened | None = None) -> Result:
    """Do a job, on its source or on what is ``opened``. A failure is one line, and in a cohort this file's alone."""
    stop_if_told()
    result = Result(job)
    try:
        with collecting_warnings(result.warnings, job.verbose), signed(job.run):
            _clean(job, opened or open_source(job.source, job.options.sfreq), result)
    except Exception as error:  # the readers raise nearly every type there is
        stop_if_told()
        result.error = plain(one_line(error))
    return result


@contextmanager
def collecting_warnings(lines: list[str], verbose: str = "warning") -> Iterator[None]:
    """Add each distinct warning to ``lines`` as it comes, in place of showing it."""

    def collect(message: object, *where: object, **more: object) -> None:
        if (line := plain(one_line(message))) not in lines:
            lines.append(line)

    with _ONE_AT_A_TIME, warnings.catch_warnings(), mne.use_log_level("warning"), log_level(verbose):
        warnings.simplefilter("always", RuntimeWarning)
        warnings.filterwarnings("ignore", ".*MNE naming conventions")
        warnings.showwarning = collect
        yield


def open_source(source: Path, sfreq: float | None) -> Opened:
    """Open a file, and see that its end is there."""
    opened = open_file(source, sfreq)
    raws = [readable(raw) for raw in opened.raws]
    try:
        for raw in raws:
            raw.get_data(start=raw.n_times - 1)
    except Exception as error:
        raise Mistake(f"Cannot read {source}, which may be cut short or of another format: {one_line(error)}") from None
    return replace(opened, raws=raws)


def at_its_rates(source: Path, opened: Opened, writes_edf: bool) -> Opened:
    """A file at the rates that it is cleaned at. Those of an EDF stay its own only if it is written as one."""
    return open_by_rate(source, opened.raws[0]) if writes_edf and source.suffix.lower() in WIDTHS else opened


def subtracted(opened: Opened, raw: BaseRaw, request: Request, n_jobs: int) -> tuple[BaseRaw, Subtraction]:
    """Clean one Raw of a file, which stays as it is."""
    lazy = sum(len(each.ch_names) * each.n_times for each in opened.raws) > MOST_VALUES_IN_MEMORY
    # The Raw is ours alone, so a lazy result needs no copy of it.
    cleaned, done = subtract(raw, request, copy=not lazy, lazy=lazy, measure=True, n_jobs=n_jobs)
    assert done is not None
    return cleaned, done


def _clean(job: Job, opened: Opened, result: Result) -> None:
    options, suffixes = job.options, (job.source.suffix.lower(), job.output.suffix.lower())
    between_edfs = all(suffix in WIDTHS for suffix in suffixes)
    ch_names = opened.raws[0].ch_names
    read = [*opened.inputs, *options.files, *(described_by(job.source) if job.bids_root else ())]
    opened = at_its_rates(job.source, opened, job.writes_edf)
    if suffixes[0] in WIDTHS and not between_edfs:
        check_clock(job.source, opened.raws[0])
    back = between_edfs or (suffixes[0] == suffixes[1] and opened.write_back is not None and not options.plain)
    if not back and not job.output.name.lower().endswith(SUFFIXES):
        raise Mistake(f"{job.source} cannot be written back in its own form. Pass --format fif or --format csv.")
    is_told_heart = bool(options.learn_from or options.heart_files)
    if is_told_heart:
        requests = requests_with(job.hearts, opened, options, job.source)
    else:
        requests = [
            (raw, with_persons_heart(job.hearts, own)) for raw, own in own_requests(opened, options, job.source)
        ]
    hearts_to = heart_paths(job.output.parent, job.heart_stem, len(requests) * bool(job.heart_stem))
    inputs = [job.source, *job.inputs, *read]
    if job.run:
        result.digests = digests_of(job.source, read)
    output = Output(job.output, inputs, job.overwrite)
    if job.writes_output:
        output.prepare(opened, [(raw, request.names) for raw, request in requests], back)
    for target in filter(None, (job.beats, job.report, *hearts_to)):
        require_replaceable(target, inputs, job.overwrite)
        rehearse(target)

    cleaned, done = zip(*(subtracted(opened, raw, request, job.n_jobs) for raw, request in requests), strict=True)
    fits = [fit_of(each) for each in done]
    stop_if_told()
    if job.writes_output:
        describe = partial(_describe, job, ch_names, fits) if job.bids_root else None
        output.write([(raw, fit.ch_names) for raw, fit in zip(cleaned, fits, strict=True)], describe)
    result.rows += [row for fit in fits for row in fit.summary()]
    result.written += output.paths
    if job.beats:
        write_beats(fits, job.beats, inputs, job.overwrite)
        result.written.append(job.beats)
    for fit, path in zip(fits, hearts_to, strict=False):
        if fit.heart is None:
            warn([f"No heart was learnt, so {path.name} is not written."])
        else:
            write_heart(fit.heart, path, inputs, job.overwrite)
            result.written.append(path)
    if job.report:
        write_page(_report(job, fits, result.warnings), job.report, inputs, job.overwrite)
        result.written.append(job.report)


def _describe(job: Job, ch_names: list[str], fits: list[CardiacFit], target: Path) -> None:
    """Write the sidecars of a derivative. They name no path of the user's machine."""
    assert job.bids_root is not None
    options, rows = job.options, [row for fit in fits for row in fit.summary()]
    settings = {
        "Method": options.method,
        "HeartRateRange": list(options.heart_rate),
        "Channels": [row["channel"] for row in rows],
        "ChannelsWithHeart": [row["channel"] for row in rows if row["heart_found"]],
        "ECGChannel": options.ecg_ch,
        "LearntFrom": next(filter(None, (fit.settings.get("learnt_from") for fit in fits)), None),
        "ExpectHeart": options.expect_heart or None,
        "BeatsFrom": options.beats_from and options.beats_from.name,
    }
    settings = {key: value for key, value in settings.items() if value is not None}
    write_sidecars(job.source, job.bids_root, target, ch_names, beat_table(fits), settings)


def _report(job: Job, fits: list[CardiacFit], lines: list[str]) -> str:
    from ..viz.report import report_page

    settings = {"input": str(job.source), "output": str(job.output), "options": str(job.options)}
    return report_page(fits, job.source.name, settings=settings, warnings=list(lines))
