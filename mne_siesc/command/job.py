"""Clean one file."""

import re
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import mne
from mne.io import BaseRaw

from .. import CardiacFit, HeartModel
from .._base.checks import plain
from .._base.log import log_level, warn
from ..files.bids.derivative import described_by, write_sidecars
from ..files.edf_copy import check_clock, open_by_rate
from ..files.edf_layout import WIDTHS
from ..files.opened import Opened
from ..files.opening import open_file
from ..files.plain import in_volts
from ..raw.heart import fit_of
from ..raw.subtract import Request, subtract
from ..raw.unloaded import readable
from ..viz.wording import Verdict
from .arguments import Mistake, one_line
from .channels import muscles_of
from .measures import Measuring
from .options import Options
from .outputs import Output, beat_table, write_page
from .paths import SUFFIXES, absolute, heart_paths
from .provenance import digests_of
from .requests import Requests, own_requests, requests_with, under_own_names, with_persons_heart
from .stopping import stop_if_told
from .table import LEARNT_FROM, MUSCLE, Rows
from .writing import rehearse, require_replaceable, signed, write_whole

# A recording with more values than this is cleaned as it is written, a block at a time.
MOST_VALUES_IN_MEMORY = 2**21
# Warning filters and MNE's log level belong to the process, so each process cleans one file at a time.
_ONE_AT_A_TIME = threading.Lock()
# A warning with no code, such as a reader's, is of one kind with those that differ in these: names, numbers and files.
PARTICULARS = re.compile(r"""(?<!\w)(['"]).*?\1(, | and \d+ more)?|\S*(\d|\.\w)\S*""")


@dataclass(frozen=True)
class Job:
    """A file to clean, and where the results go."""

    source: Path
    output: Path
    name: str  # of the output, within the folder of the tables
    report: Path | None
    beats: Path | None
    own_table: Path  # where the beats go if they are asked for or reviewed
    overwrite: bool
    options: Options
    inputs: tuple[Path, ...]  # other files that must not be replaced
    person: str  # jobs that share it show one heart through the same electrodes; empty if that is not known
    hearts: tuple[HeartModel, ...]  # the person's, or those that the options name
    heart_stem: str  # starts the name under which the file's own heart is saved, if it is
    measuring: Measuring | None
    verbose: str | None  # the level of the log, if more than a line is to be printed
    bids_root: Path | None = None  # of the source, if the output belongs to a derivative data set
    n_jobs: int = 1
    run: str = ""  # of a cohort; signs the partial files
    writes_output: bool = True  # not to measure one that is there, nor in the demonstration unless asked

    @property
    def writes_edf(self) -> bool:
        """Whether the output is an EDF or a BDF."""
        return self.output.suffix.lower() in WIDTHS

    @property
    def is_done(self) -> bool:
        """Whether the output is there, and is to stay."""
        return self.output.exists() and not self.overwrite

    @property
    def cells(self) -> dict[str, Any]:
        """What tells its rows in a table."""
        return {"file": str(absolute(self.source)), "output": self.name, "person": self.person}

    def corrected(self) -> "Job":
        """The same job, with the beats of its own table."""
        return replace(self, beats=None, options=replace(self.options, beats_from=absolute(self.own_table)))


@dataclass
class Result:
    """How a job went. It has rows once its output is written, even if its report then failed."""

    job: Job
    rows: Rows = field(default_factory=list)
    written: list[Path] = field(default_factory=list)
    measures: Rows = field(default_factory=list)
    warnings: dict[str, str] = field(default_factory=dict)  # each with its kind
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
def collecting_warnings(lines: dict[str, str], verbose: str | None = None) -> Iterator[None]:
    """Add each distinct warning to ``lines`` with its kind, in place of showing it."""

    def collect(message: object, *where: object, **more: object) -> None:
        line = plain(one_line(message))
        lines[line] = getattr(message, "code", None) or PARTICULARS.sub("", line)

    with _ONE_AT_A_TIME, warnings.catch_warnings(), mne.use_log_level("warning"), log_level(verbose or "warning"):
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


def subtracted(opened: Opened, raw: BaseRaw, request: Request, n_jobs: int) -> tuple[BaseRaw, CardiacFit]:
    """Clean one Raw of a file, which stays as it is."""
    lazy = sum(len(each.ch_names) * each.n_times for each in opened.raws) > MOST_VALUES_IN_MEMORY
    # The Raw is ours alone, so a lazy result needs no copy of it.
    cleaned, done = subtract(raw, request, copy=not lazy, lazy=lazy, measure=True, n_jobs=n_jobs)
    assert done is not None
    return cleaned, fit_of(done)


def requests_of(job: Job, opened: Opened) -> tuple[Opened, Requests]:
    """A job's file at the rates that it is cleaned at, and how to clean it."""
    options = job.options
    opened = at_its_rates(job.source, opened, job.writes_edf)
    hearts = tuple(under_own_names(heart, opened, options.picks) for heart in job.hearts)
    if options.learn_from or options.heart_files:
        return opened, requests_with(hearts, opened, options, job.source)
    return opened, [(raw, with_persons_heart(hearts, own)) for raw, own in own_requests(opened, options, job.source)]


def _clean(job: Job, opened: Opened, result: Result) -> None:
    options = job.options
    ch_names = opened.raws[0].ch_names
    read = [*opened.inputs, *options.files, *(described_by(job.source) if job.bids_root else ())]
    back = _goes_back(job, opened)
    opened, requests = requests_of(job, opened)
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

    cleaned, fits = zip(*(subtracted(opened, raw, request, job.n_jobs) for raw, request in requests), strict=True)
    rows = _rows(fits, muscles_of(opened, options.picks))
    stop_if_told()
    if job.writes_output:
        describe = partial(_describe, job, ch_names, fits, rows) if job.bids_root else None
        output.write([(raw, fit.ch_names) for raw, fit in zip(cleaned, fits, strict=True)], describe)
    result.rows = rows
    result.written += output.paths
    if job.measuring:
        result.measures = job.measuring.rows(fits, job.source, [job.cells | row for row in rows])
    if job.beats:
        write_whole(beat_table(fits).write, job.beats, inputs, job.overwrite)
        result.written.append(job.beats)
    for fit, path in zip(fits, hearts_to, strict=False):
        if fit.heart is None:
            warn([f"No heart was learnt, so {path.name} is not written."])
        else:
            write_whole(fit.heart.save, path, inputs, job.overwrite)
            result.written.append(path)
    if job.report:
        write_page(_report(job, fits, result.warnings), job.report, inputs, job.overwrite)
        result.written.append(job.report)


def _goes_back(job: Job, opened: Opened) -> bool:
    """Whether the output is a copy of the source with new samples. Unless so asked, that of a MATLAB file is not."""
    suffix = job.source.suffix.lower()
    if suffix in WIDTHS:
        if job.writes_edf:
            return True
        check_clock(job.source, opened.raws[0])
    is_wanted = job.options.format == "same" if suffix == ".mat" else job.options.format != "csv"
    if is_wanted and suffix == job.output.suffix.lower() and opened.write_back:
        return True
    if not job.output.name.lower().endswith(SUFFIXES):
        raise Mistake(f"{job.source} cannot be written back in its own form. Pass --format fif or --format csv.")
    return False


def _rows(fits: Sequence[CardiacFit], muscles: dict[str, str]) -> Rows:
    """The summary of each channel, with what else the tables say of it."""
    rows = []
    for fit in fits:
        for row, volts in zip(fit.summary(), in_volts(fit.original), strict=True):
            row["concerns"] = row["concerns"] and one_line(row["concerns"])
            row["unit"] = "V" if volts else "a.u."
            row[MUSCLE] = muscles.get(row["channel"], row["channel"])
            row[LEARNT_FROM] = fit.settings.get("learnt_from", "")
            rows.append(row)
    verdict = Verdict.of(rows)
    return [row | {"verdict": verdict.word} for row in rows]


def _describe(job: Job, ch_names: list[str], fits: Sequence[CardiacFit], rows: Rows, target: Path) -> None:
    """Write the sidecars of a derivative. They name no path of the user's machine."""
    assert job.bids_root is not None
    options = job.options
    settings = {
        "Method": options.method,
        "HeartRateRange": list(options.heart_rate),
        "Channels": [row["channel"] for row in rows],
        "ChannelsWithHeart": [row["channel"] for row in rows if row["heart_found"]],
        "ECGChannel": options.ecg_ch,
        "LearntFrom": max(row[LEARNT_FROM] for row in rows) or None,
        "ExpectHeart": options.expect_heart or None,
        "BeatsFrom": options.beats_from and options.beats_from.name,
    }
    settings = {key: value for key, value in settings.items() if value is not None}
    write_sidecars(job.source, job.bids_root, target, ch_names, beat_table(fits), settings)


def _report(job: Job, fits: Sequence[CardiacFit], lines: dict[str, str]) -> str:
    from ..viz.report import report_page

    settings = {"input": str(job.source), "output": str(job.output), "options": str(job.options)}
    if job.options.beats_from:
        settings["corrected_in"] = str(job.options.beats_from)
    return report_page(fits, job.source.name, settings=settings, warnings=list(lines))
