"""Turn the command line into jobs, and do them."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from .. import HeartModel, clean_ecg_siesc, metrics, simulate_emg_ecg
from ..files.edf_layout import WIDTHS
from ..files.opened import Opened
from ..files.opening import WRITTEN_BACK
from .arguments import Mistake
from .cohort import Planner, run_cohort, tell_of_measures
from .corrections import require_tables, with_tables
from .dataset import derivative_folder, describe_dataset, emg_files, list_recordings, plan_recordings
from .hearts import learn_from, read_hearts
from .inputs import find_sources, holds_recordings
from .job import Job, run_job
from .measures import Measuring, replace_measures
from .naming import cohort_names, report_stems
from .options import Options
from .paths import SUFFIXES, absolute, bare_name, names_a_folder, output_names, stem_of
from .people import people_of
from .printing import print_result
from .review import require_display, review
from .sharing import Sharing, save_hearts
from .table import Table
from .workers import Workers
from .writing import sweep

NEED_A_FILE = "picks ecg_ch scheduler sfreq learn_from person heart beats_from measure review"


def clean_files(arguments: Namespace) -> bool:
    """Clean one file, or a cohort into a folder. Returns whether all went well."""
    out = arguments.out
    plan = Plan(arguments)
    first, *others = arguments.files
    if not others and emg_files(first) and arguments.format in (None, "edf", "bdf", "same"):
        return plan.clean_dataset(absolute(first))
    if not (out or others) and holds_recordings(first):
        out = str(first)
    sources = find_sources(arguments.files, Path(out) if out else None)
    plan.prepare(sources, arguments.format in ("edf", "bdf") or Path(arguments.out or "").suffix.lower() in WIDTHS)
    if len(sources) == 1 and not arguments.scheduler and not (out and names_a_folder(out)):
        return plan.clean_one(sources[0])
    if not out or (out.lower().endswith((*SUFFIXES, *WRITTEN_BACK)) and not Path(out).is_dir()):
        raise Mistake("Several files, or a cluster, need a folder to write to. Pass --out FOLDER.")
    folder = absolute(Path(out))
    return plan.clean_cohort(folder, lambda table: plan.cohort_jobs(folder, table))


def demonstrate(arguments: Namespace) -> bool:
    """Clean a simulated recording, and compare the result with its true EMG."""
    if any(getattr(arguments, name) for name in NEED_A_FILE.split()):
        raise Mistake("There is no FILE to clean. Name the files before --picks.")
    plan = Plan(arguments)
    source = Path("Simulation")
    truth = simulate_emg_ecg(seed=0)
    output = _output_file(arguments, source) if arguments.out else Path("simulated.fif")
    job = replace(plan.job(source, output), writes_output=bool(arguments.out), verbose="warning")
    print("No file was given, so this is one simulated minute of diaphragm EMG, 5 dB below its ECG.")
    print_result(result := run_job(job, Opened([truth.raw])))
    if result.rows:
        cleaned = clean_ecg_siesc(
            truth.raw, method=arguments.method, heart_rate=job.options.heart_rate, verbose="error"
        )
        before, after = (metrics.waveform_error(raw.get_data(), truth.emg) for raw in (truth.raw, cleaned))
        print(f"Error against the true EMG, as a share of its power: {before:.0%} before and {after:.2%} after.")
    return not result.error


class Plan:
    """What all the jobs of a run share."""

    def __init__(self, arguments: Namespace) -> None:
        self.arguments = arguments
        self.options = Options.checked(arguments)
        self.measuring = Measuring.asked_for(arguments)
        self.people: dict[Path, str] = {}  # of each source, by its absolute path
        self.resolved: set[Path] = set()  # the sources, without links
        self.hearts: tuple[HeartModel, ...] = ()  # of --heart or --learn-from
        if arguments.review:
            require_display()

    def prepare(self, sources: list[Path], writes_edf: bool) -> None:
        """Check the options against the files, find whose each is, and get the hearts that the options name."""
        arguments = self.arguments
        if arguments.report and len(sources) > 1:
            raise Mistake("Each of several files gets a report of its own. Pass --report with no name.")
        require_tables(arguments.beats_from, len(sources))
        self.people = people_of(list(map(absolute, sources)), arguments.person)
        self.resolved = set(map(Path.resolve, sources))
        if arguments.learn_from:
            self.hearts = learn_from(arguments.learn_from, self.options, writes_edf)
        else:
            self.hearts = read_hearts(arguments.heart or ())

    def job(self, source: Path, output: Path, stem: str = "") -> Job:
        """``stem`` starts the names of the report, the events and the heart, if the output's own does not."""
        arguments = self.arguments
        stem = stem or stem_of(output)
        table = output.with_name(f"{stem}_events.tsv")
        person = self.people.get(absolute(source), "")
        return Job(
            source,
            output,
            output.name,
            _report(arguments, output.with_name(f"{stem}_report.html")),
            table if arguments.beats else None,
            table,
            arguments.overwrite,
            self.options,
            tuple(path for path in (output, table) if path.resolve() in self.resolved),
            person,
            self.hearts,
            stem if arguments.save_heart and not (person or arguments.learn_from) else "",
            self.measuring,
            arguments.verbose,
        )

    def clean_one(self, source: Path) -> bool:
        """Clean a file to ``--out``, or beside itself."""
        arguments = self.arguments
        output = source.with_name(output_names([source], arguments.format)[0])
        if arguments.out:
            output = _output_file(arguments, source)
        (job,) = with_tables([self.job(source, output)], arguments.beats_from)
        if arguments.save_heart and job.person:
            job = replace(job, heart_stem=job.person)
        job = replace(job, n_jobs=arguments.jobs, verbose="info")
        folder = output.parent
        sweep(folder)
        replace_measures(folder, {}, bool(job.measuring))
        print_result(result := run_job(job))
        if arguments.review and any(row["verdict"] == "doubtful" for row in result.rows):
            replace_measures(folder, {job.name: result.measures}, False)
            print_result(result := review(job))
        if result.rows:
            replace_measures(folder, {job.name: result.measures}, False)
            tell_of_measures(job, folder)
        self._save_learnt(folder)
        return not result.error

    def clean_dataset(self, root: Path) -> bool:
        """Clean the EMG of a BIDS data set into a derivative."""
        arguments = self.arguments
        if arguments.out and arguments.out.lower().endswith(SUFFIXES):
            raise Mistake("A BIDS data set needs a folder to write to. Pass --out FOLDER, or leave it out.")
        folder = derivative_folder(root, absolute(Path(arguments.out)) if arguments.out else None)
        recordings = plan_recordings(root, folder, arguments.format)
        self.prepare([each.source for each in recordings], True)
        if not arguments.person:
            self.people = {each.source: each.person for each in recordings}
        jobs = []
        for each in recordings:
            name = each.output.relative_to(folder).as_posix()
            # The sidecars hold the beats.
            jobs.append(replace(self.job(each.source, each.output), name=name, beats=None, bids_root=root))
        jobs = with_tables(jobs, arguments.beats_from)
        describe_dataset(root, folder)
        try:
            return self.clean_cohort(folder, lambda _: jobs)
        finally:
            list_recordings(root, folder, recordings, arguments.overwrite)

    def clean_cohort(self, folder: Path, planner: Planner) -> bool:
        """Clean all the files into a folder."""
        arguments = self.arguments
        sharing = Sharing(Workers(arguments.jobs, arguments.scheduler), folder if arguments.save_heart else None)
        succeeded = run_cohort(list(self.people), folder, planner, sharing, arguments.review)
        self._save_learnt(folder)
        return succeeded

    def cohort_jobs(self, folder: Path, table: Table) -> list[Job]:
        """A job for each file, under the name that the table of earlier runs has or leaves for it."""
        names = cohort_names(table, list(self.people), self.arguments.format)
        stems = report_stems(table, names)
        jobs = [self.job(source, folder / names[source], stems[names[source]]) for source in self.people]
        return with_tables(jobs, self.arguments.beats_from)

    def _save_learnt(self, folder: Path) -> None:
        arguments = self.arguments
        if arguments.save_heart and arguments.learn_from:
            save_hearts(self.hearts, folder, bare_name(arguments.learn_from.name), arguments.overwrite)


def _output_file(arguments: Namespace, source: Path) -> Path:
    name = Path(arguments.out).name
    suffix = source.suffix.lower()
    own = [suffix] * (suffix in WRITTEN_BACK | {".dat", ".asc"})
    endings = list(dict.fromkeys([*own, *SUFFIXES]))
    if not name.lower().endswith(tuple(endings)) or (".fif" in name.lower()[-7:] and ".fif" not in name[-7:]):
        raise Mistake(f"--out must end in {', '.join(endings)} or be a folder for files, got {arguments.out}.")
    if (suffix if arguments.format == "same" else arguments.format or "") not in name.lower()[-6:]:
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
