"""Sentences for a paper's methods, of one recording or of a study."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .. import __version__
from .._base.percent import percent
from ..beats.concerns import MIN_COVERAGE
from ..cancel.concerns import MATTERS
from .result import Result
from .study import Entry, errors_of
from .wording import counted

PAPER = "Guméry et al., 2009"
POWER = "the EMG's power above 20 Hz"

# Those of a fit, and perhaps the `version` that made it, and the table that its beats were `corrected_in`.
Settings = Mapping[str, Any]


def methods_text(fit: Result, settings: Settings | None = None) -> str:
    """A few sentences for a paper, true of this cleaning's settings and of any further ones."""
    if not fit.heart_found.any():
        search = f"The recording was searched for ECG artefact with mne-siesc {__version__}."
        most = float(np.max(fit.error))
        bound = f" (by the software's estimate, at most {percent(most)} of {POWER})" if most < MATTERS else ""
        return f"{search} None was found{bound}, so it was left unchanged."
    settings = {"method": fit.method, **fit.settings, **(settings or {})}
    sentences = [f"{step(settings)}." for step in (_software, _beats, _subtraction)]
    errors = fit.error[fit.heart_found & np.isfinite(fit.error)]
    if len(errors):
        size = percent(float(errors.max()), "about")
        where = " in the worst cleaned channel" if len(errors) > 1 else ""
        sentences.append(f"By the software's estimate, the remaining error was {size} of {POWER}{where}.")
        if (least := float(fit.coverage[fit.heart_found].min())) < MIN_COVERAGE:
            found = f"A heartbeat was found in only {percent(least)} of the time{where}"
            sentences.append(f"{found}; the rest was left unchanged.")
    return " ".join(sentences)


def study_methods(entries: Sequence[Entry]) -> str:
    """One paragraph for all the files that have a result, with their counts and errors. Empty if none has."""
    done = [entry for entry in entries if entry.verdict.level != "failed"]
    if not done:
        return ""
    levels = Counter(entry.verdict.level for entry in entries)
    rows = [row for entry in done for row in entry.rows]
    cleaned = errors_of(rows, heart_found=True)
    unchanged = errors_of(rows, heart_found=False)
    recordings = counted(len(done), "recording")
    if all(entry.person for entry in done):
        recordings += f" of {counted(len({entry.person for entry in done}), 'subject')}"
    changed = [entry for entry in done if entry.verdict.level != "unchanged"]
    sentences = [*_ways(_software if changed else _search, done), *_ways(_beats, done), *_ways(_subtraction, changed)]
    sentences.append(
        f"In {recordings}, a heartbeat was found and subtracted in {len(changed):,} "
        f"({len(cleaned):,} of {counted(len(rows), 'channel')})."
    )
    if np.isfinite(cleaned).any():
        sentences.append(f"By the software's estimate, the remaining error in those channels was {_spread(cleaned)}.")
    if np.isfinite(unchanged).any():
        sentences.append(f"The others were left unchanged, and its upper bound on their ECG was {_spread(unchanged)}.")
    if levels["doubtful"]:
        sentences.append(f"It marked {counted(levels['doubtful'], 'recording')} as doubtful.")
    if levels["failed"]:
        sentences.append(f"There was no result for {counted(levels['failed'], 'further file')}.")
    return " ".join(sentences)


def _spread(errors: Sequence[float]) -> str:
    low, median, high, most = map(percent, np.nanquantile(errors, [0.25, 0.5, 0.75, 1]))
    return f"a median of {median} of {POWER} (quartiles {low} and {high}, largest {most})"


def _ways(step: Callable[[Settings], str], entries: Sequence[Entry]) -> list[str]:
    """The sentence of a step. Where the recordings differ in it, each way has its own, with their count."""
    ways = Counter(step(entry.settings) for entry in entries).most_common()
    return [f"{way} ({counted(count, 'recording')})." if len(ways) > 1 else f"{way}." for way, count in ways]


def _is_published(settings: Settings) -> bool:
    return settings.get("method") == "paper"


def _program(settings: Settings) -> str:
    return f"mne-siesc {settings.get('version', __version__)}".strip()


def _search(settings: Settings) -> str:
    return f"ECG artefact was sought with {_program(settings)}"


def _software(settings: Settings) -> str:
    software = _program(settings)
    if _is_published(settings):
        return f"ECG artefact was removed by event-synchronous cancellation ({PAPER}), as implemented in {software}"
    return f"ECG artefact was removed by adaptive template subtraction with {software}"


def _beats(settings: Settings) -> str:
    if settings.get("corrected_in"):
        source = "The detected heartbeats were corrected by hand where needed"
    elif settings.get("events") is not None:
        source = "Heartbeat times were supplied to the software"
    elif settings.get("ecg_ch") is not None:
        source = f"Heartbeats were detected in the ECG lead ({settings['ecg_ch']})"
    else:
        source = "Heartbeats were detected in the signal itself, without an ECG lead"
    if _is_published(settings):
        return f"{source}, and the mean beat was computed from them"
    if settings.get("corrected_in") or settings.get("events") is not None:
        return f"{source}, and aligned by matched filtering"
    matching = (
        f"{source}: first guesses from the structural intensity G** ({PAPER}) were refined by matched filtering of the "
        "whitened signal under a hidden semi-Markov model of the rhythm"
    )
    if settings.get("expect_heart"):
        return f"{matching}, and the likeliest source was taken for the heart"
    return f"{matching}, and were accepted if a heart was likelier than noise, a stimulator or another artefact"


def _subtraction(settings: Settings) -> str:
    if _is_published(settings):
        return "The mean beat, scaled by least squares, was subtracted at each beat without filtering the signal"
    source = "recordings of the same subject" if settings.get("learnt_from") else "the recording"
    return (
        f"A template learnt from {source} was fitted to each beat in each channel and subtracted without filtering "
        "the signal"
    )
