"""Turn the command line into jobs, and do them."""

from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..files.edf_layout import WIDTHS
from ..files.opened import Opened
from ..files.opening import WRITTEN_BACK
from ..raw.heart import HeartModel
from .arguments import Mistake
from .cohort import run_cohort
from .corrections import require_tables, with_tables
from .dataset import derivative_folder, describe_dataset, emg_files, list_recordings, plan_recordings
from .hearts import learn_from, read_hearts
from .inputs import find_sources, holds_recordings
from .job import Job, run_job
from .naming import cohort_names, report_stems
from .options import Options
from .paths import SUFFIXES, absolute, bare_name, names_a_folder, output_names, stem_of
from .people import people_of
from .printing import print_result, print_warning
from .sharing import Sharing, save_hearts
from .table import Table
from .workers import Workers
from .writing import sweep

NEED_A_FILE = ("picks", "ecg_ch", "scheduler", "sfreq", "learn_from", "person", "heart", "beats_from")


def clean_files(arguments: Namespace) -> bool:
    """Clean one file, or a cohort into a folder. Returns whether all went well."""
    out, options = arguments.out, Options.checked(arguments)
    if len(arguments.files) == 1 and emg_files(arguments.files[0]) and arguments.format in (None, "edf", "bdf"):
        return _clean_dataset(arguments, options)
    has_folder = any(map(holds_recordings, arguments.files))
    if has_folder and not out and len(arguments.files) == 1:
        out = str(arguments.files[0])
    sources = find_sources(arguments.files, Path(out) if out else None)
    writes_edf = arguments.format in ("edf", "bdf") or Path(arguments.out or "").suffix.lower() in WIDTHS
    require_tables(arguments.beats_from, len(sources))
    people = people_of(list(map(absolute, sources)), options.person)
    hearts = _named_hearts(arguments, options, writes_edf)
    if len(sources) == 1 and not arguments.scheduler and not (out and names_a_folder(out)):
        (source,) = sources
        output = (
            _output_file(arguments, source) if out else source.with_name(output_names(sources, arguments.format)[0])
        )
        job = _job(arguments, options, set(), source, output, stem_of(output))
        (job,) = with_tables([replace(job, hearts=hearts)], arguments.beats_from, [stem_of(output)])
        if job.heart_stem and options.person:
            job = replace(job, heart_stem=people[absolute(source)])
        sweep(output.parent)
        print_result(result := run_job(replace(job, n_jobs=arguments.jobs, verbose="info")))
        _save_learnt(arguments, hearts, output.parent)
        return not result.error
    if not out or (out.lower().endswith((*SUFFIXES, *WRITTEN_BACK)) and not Path(out).is_dir()):
        raise Mistake("Several files, or a cluster, need a folder to write to. Pass --out FOLDER.")
    _require_own_reports(arguments, len(sources))
    folder = absolute(Path(out))
    plan = partial(_cohort_jobs, arguments, options, people, hearts, folder)
    succeeded = run_cohort(list(people), folder, plan, _sharing(arguments, folder))
    _save_learnt(arguments, hearts, folder)
    return succeeded


def demonstrate(arguments: Namespace) -> bool:
    """Clean a simulated recording, and compare the result with its true EMG."""
    from ..metrics import waveform_error
    from ..raw.clean import clean_ecg_siesc
    from ..simulation import simulate_emg_ecg

    if any(getattr(arguments, name) for name in NEED_A_FILE):
        raise Mistake("There is no FILE to clean. Name the files before --picks.")
    options, source, truth = Options.checked(arguments), Path("Simulation"), simulate_emg_ecg(seed=0)
    output = _output_file(arguments, source) if arguments.out else None
    named_after = output or Path("simulated.fif")
    job = _job(arguments, options, set(), source, named_after, stem_of(named_after))
    print("No file was given, so this is one simulated minute of diaphragm EMG, 5 dB below its ECG.")
    print_result(result := run_job(replace(job, writes_output=output is not None), Opened([truth.raw])))
    if result.rows:
        cleaned = clean_ecg_siesc(truth.raw, method=options.method, heart_rate=options.heart_rate, verbose="error")
        before, after = (waveform_error(raw.get_data(), truth.emg) for raw in (truth.raw, cleaned))
        print(f"Error against the true EMG, as a share of its power: {before:.0%} before and {after:.2%} after.")
    return not result.error


def _clean_dataset(arguments: Namespace, options: Options) -> bool:
    """Clean the EMG of a BIDS data set into a derivative."""
    root = absolute(arguments.files[0])
    if arguments.out and arguments.out.lower().endswith(SUFFIXES):
        raise Mistake("A BIDS data set needs a folder to write to. Pass --out FOLDER, or leave it out.")
    folder = derivative_folder(root, absolute(Path(arguments.out)) if arguments.out else None)
    recordings = plan_recordings(root, folder, arguments.format)
    _require_own_reports(arguments, len(recordings))
    require_tables(arguments.beats_from, len(recordings))
    people = people_of([each.source for each in recordings], options.person)
    hearts, jobs = _named_hearts(arguments, options, True), []
    for each in recordings:
        person = people[each.source] if options.person else each.person
        job = _job(arguments, options, set(), each.source, each.output, stem_of(each.output), person)
        jobs.append(replace(job, beats=None, hearts=hearts, bids_root=root))  # the sidecars hold the beats
    jobs = with_tables(jobs, arguments.beats_from, [stem_of(job.output) for job in jobs])
    describe_dataset(root, folder)
    _save_learnt(arguments, hearts, folder)
    try:
        return run_cohort(list(people), folder, lambda _: jobs, _sharing(arguments, folder))
    finally:
        list_recordings(root, folder, recordings, arguments.overwrite)


def _require_own_reports(arguments: Namespace, n_files: int) -> None:
    if arguments.report and n_files > 1:
        raise Mistake("Each of several files gets a report of its own. Pass --report with no name.")


def _named_hearts(arguments: Namespace, options: Options, writes_edf: bool) -> tuple[HeartModel, ...]:
    """Those of ``--heart`` or ``--learn-from``."""
    if not arguments.learn_from:
        return read_hearts(tuple(arguments.heart or ()))
    lines: list[str] = []
    hearts = learn_from(arguments.learn_from, options, writes_edf, lines)
    for line in lines:
        print_warning(f"{arguments.learn_from}: {line}")
    print(f"Learnt the heart from {arguments.learn_from}")
    return hearts


def _save_learnt(arguments: Namespace, hearts: tuple[HeartModel, ...], folder: Path) -> None:
    if arguments.save_heart and arguments.learn_from:
        save_hearts(hearts, folder, bare_name(arguments.learn_from.name), arguments.overwrite)


def _sharing(arguments: Namespace, folder: Path) -> Sharing:
    return Sharing(Workers(arguments.jobs, arguments.scheduler), folder if arguments.save_heart else None)


def _cohort_jobs(
    arguments: Namespace,
    options: Options,
    people: dict[Path, str],
    hearts: tuple[HeartModel, ...],
    folder: Path,
    table: Table,
) -> list[Job]:
    names = cohort_names(table, list(people), arguments.format)
    stems, resolved = report_stems(table, names), {source.resolve() for source in people}
    jobs = []
    for source, person in people.items():
        job = _job(arguments, options, resolved, source, folder / names[source], stems[names[source]], person)
        jobs.append(replace(job, hearts=hearts))
    return with_tables(jobs, arguments.beats_from, [stems[job.output.name] for job in jobs])


def _job(
    arguments: Namespace, options: Options, sources: set[Path], source: Path, output: Path, stem: str, person: str = ""
) -> Job:
    """``sources`` are all the run's files, resolved. ``stem`` starts the names of the report, events and heart."""
    beats = output.with_name(f"{stem}_events.tsv") if arguments.beats else None
    report = _report(arguments, output.with_name(f"{stem}_report.html"))
    inputs = tuple(path for path in (output, beats) if path and path.resolve() in sources)
    saves_own = arguments.save_heart and not (person or arguments.learn_from)
    return Job(source, output, report, beats, arguments.overwrite, options, inputs, person, heart_stem=stem * saves_own)


def _output_file(arguments: Namespace, source: Path) -> Path:
    name = Path(arguments.out).name
    own = [source.suffix.lower()] * (source.suffix.lower() in WRITTEN_BACK | {".dat", ".asc"})
    endings = list(dict.fromkeys([*own, *SUFFIXES]))
    if not name.lower().endswith(tuple(endings)) or (".fif" in name.lower()[-7:] and ".fif" not in name[-7:]):
        raise Mistake(f"--out must end in {', '.join(endings)} or be a folder for files, got {arguments.out}.")
    if arguments.format and arguments.format not in name.lower()[-6:]:
        raise Mistake(f"--format {arguments.format} contradicts --out {arguments.out}. Leave one out.")
    return Path(arguments.out)


def _report(arguments: Namespace, default: Path) -> Path | None:
    if arguments.report is None:
        return None
    if not arguments.report:
        return default
    if not arguments.report.endswith((".html", ".htm")):
        raise Mistake(f"--report must end in .html, got {arguments.report}. Name the files before --report.")
    return Path(arguments.report).absolute()
