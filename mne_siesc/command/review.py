"""Show a cleaned file to the user, and clean it again with the beats as they left them."""

from dataclasses import replace

from ..files.bids.sidecars import Tsv
from .arguments import Mistake
from .job import Job, Result, collecting_warnings, open_source, requests_of, run_job, subtracted
from .stopping import stop_if_told
from .writing import write_whole


def require_display() -> None:
    """Refuse to start what could not be reviewed."""
    from ..viz.review import can_open_windows

    if not can_open_windows():
        raise Mistake("--review needs a display, and Tk or Qt. Without one, edit the tables of --beats.")


def review(job: Job) -> Result:
    """The result with the user's corrections. They start from the table beside the output, if there is one."""
    from ..viz.review import HELP, edit_beats

    shown = job.corrected() if job.own_table.exists() else job
    print(f"Reviewing {job.source}. {HELP}", flush=True)
    with collecting_warnings({}):
        opened, requests = requests_of(shown, open_source(job.source, job.options.sfreq))
        fits = [subtracted(opened, raw, request, job.n_jobs)[1] for raw, request in requests]
        onsets = edit_beats(max(fits, key=lambda fit: len(fit.events)), job.source.name)
    stop_if_told()
    rows = [{"onset": f"{onset:.6f}", "duration": "0", "trial_type": "beat"} for onset in onsets]
    write_whole(Tsv(["onset", "duration", "trial_type"], rows).write, job.own_table, job.inputs)
    print(f"Wrote {job.own_table}")
    return run_job(replace(job.corrected(), overwrite=True))
