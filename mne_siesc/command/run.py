"""Decide what the command line asks for, and do it."""

import io
import os
import signal
import sys
import threading
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .arguments import PROGRAM, Mistake, one_line, parse
from .paths import SUFFIXES, names_a_folder, output_names, report_beside, require_writable


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    arguments = parse(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a channel's name may not fit the terminal's encoding
    try:
        with _saying_when_compiling(), _stopping_cleanly():
            return 0 if (_clean_files if arguments.files else _demonstrate)(arguments) else 1
    except (Mistake, ValueError, OSError) as error:
        print(f"{PROGRAM}: error: {one_line(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(f"{PROGRAM}: stopped", file=sys.stderr)
        return 130


def _clean_files(arguments: Namespace) -> bool:
    from .cohort import cohort_names, run_cohort
    from .job import Job, run_job
    from .printing import print_result

    sources = list({source.resolve(): Path(os.path.normpath(source.absolute())) for source in arguments.files}.values())
    options, out = _options(arguments), arguments.out
    extension = arguments.format or "fif"
    if len(sources) == 1 and not arguments.scheduler and not (out and names_a_folder(out)):
        output = _output_file(arguments) if out else arguments.files[0].with_name(output_names(sources, extension)[0])
        options["n_jobs"] = arguments.jobs
        job = Job(arguments.files[0], output, _report(arguments, output), arguments.overwrite, options, verbose="info")
        print_result(result := run_job(job))
        return not result.error
    if not out or (out.lower().endswith(SUFFIXES) and not Path(out).is_dir()):
        raise Mistake("Several files, or a cluster, need a folder to write to. Pass --out FOLDER.")
    if arguments.report and len(sources) > 1:
        raise Mistake("Each of several files gets a report of its own. Pass --report with no name.")
    folder, jobs, taken = Path(out).absolute(), [], {source.resolve() for source in sources}
    for source, name in zip(sources, cohort_names(sources, folder, extension), strict=True):
        inputs = (folder / name,) * ((folder / name).resolve() in taken)
        jobs.append(Job(source, folder / name, _report(arguments, folder / name), arguments.overwrite, options, inputs))
    return run_cohort(jobs, folder, arguments.jobs, arguments.scheduler)


def _demonstrate(arguments: Namespace) -> bool:
    """Clean a simulated recording, and compare the result with its true EMG."""
    from ..metrics import waveform_error
    from ..raw.clean import clean_ecg_siesc
    from ..simulation import simulate_emg_ecg
    from .job import write_recording, write_report
    from .printing import channel_line

    if arguments.picks or arguments.ecg_ch or arguments.scheduler:
        raise Mistake("There is no FILE to clean. Name the files before --picks.")
    output = _output_file(arguments) if arguments.out else None
    report = _report(arguments, output or Path("simulated.fif"))
    for target in filter(None, (output, report)):
        require_writable(target, (), arguments.overwrite)
    print("No file was given, so this is one simulated minute of diaphragm EMG, 5 dB below its ECG.")
    truth = simulate_emg_ecg(seed=0)
    cleaned, fit = clean_ecg_siesc(truth.raw, return_fit=True, verbose="error", **_options(arguments))
    print(channel_line(fit.summary()[0]))
    before, after = (waveform_error(raw.get_data(), truth.emg) for raw in (truth.raw, cleaned))
    print(f"Error against the true EMG, as a share of its power: {before:.0%} before and {after:.2%} after.")
    if report:
        write_report(fit, "Simulation", report, (), arguments.overwrite)
    if output:
        write_recording(cleaned, output, (), arguments.overwrite)
    for target in filter(None, (output, report)):
        print(f"Wrote {target}")
    return True


def _options(arguments: Namespace) -> dict[str, Any]:
    from .._base.pace import Pace

    Pace.checked(tuple(arguments.heart_rate), 1e6)
    names = ("picks", "method", "ecg_ch")
    return {name: getattr(arguments, name) for name in names} | {"heart_rate": tuple(arguments.heart_rate)}


def _output_file(arguments: Namespace) -> Path:
    if not arguments.out.endswith((*SUFFIXES, ".EDF")):
        raise Mistake(f"--out must end in {', '.join(SUFFIXES)} or be a folder for files, got {arguments.out}.")
    if arguments.format and arguments.format not in arguments.out.lower()[-6:]:
        raise Mistake(f"--format {arguments.format} contradicts --out {arguments.out}. Leave one out.")
    return Path(arguments.out)


def _report(arguments: Namespace, output: Path) -> Path | None:
    if arguments.report is None:
        return None
    if not arguments.report:
        return report_beside(output)
    if not arguments.report.endswith((".html", ".htm")):
        raise Mistake(f"--report must end in .html, got {arguments.report}. Name the files before --report.")
    return Path(arguments.report).absolute()


@contextmanager
def _saying_when_compiling() -> Iterator[None]:
    from numba.core import event

    class Announcer(event.Listener):
        said = False

        def on_start(self, event: object) -> None:
            if not self.said:
                self.said = True
                print("Compiling the numerical core. This takes about 10 s, on the first run only.", file=sys.stderr)

        def on_end(self, event: object) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield


@contextmanager
def _stopping_cleanly() -> Iterator[None]:
    """Treat a batch system's request to stop like Ctrl-C, so that partial files are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
