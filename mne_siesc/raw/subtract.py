"""Clean a Raw or Epochs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import mne
import numpy as np
from mne import BaseEpochs
from mne.io import BaseRaw
from tqdm.auto import tqdm

from .._base.arrays import Floats, Ints
from .._base.checks import require_integer
from .._base.log import info, is_verbose, quiet, shows_warnings, warn
from .._base.names import listed
from .._base.recording import Recording
from ..beats.concerns import Code
from ..model.heart import Heart
from ..pipeline.cleaning import Cleaning, Outcome, subtractor
from ..pipeline.method import Method
from ..pipeline.ranges import plan_walk
from .annotations import settable_annotations
from .computed import ComputedRaw
from .epochs import LaidOut, load_epochs
from .reading import BREAKS, as_recording, read_span
from .unloaded import load, readable, samples_of

# A progress bar appears once the work has taken this long.
PATIENCE_SECONDS = 2.0
# Two files of one device may give rates this far apart, when each comes from a short column of rounded times.
RATE_TOLERANCE = 2e-3
NOTHING_LEARNT = "No heartbeat was learnt, so the recording is returned unchanged. Learn from one at rest."


@dataclass(frozen=True)
class Request:
    """What to clean and with what: all that decides the result."""

    names: list[str]
    method: Method
    skip: str | Sequence[str] = BREAKS
    given: Ints | None = None  # beats: samples of a Raw, or of the recording that Epochs were cut from
    ecg_ch: str | None = None
    known: Heart | None = None  # or the heart to look for, learnt on the same channels at the same rate
    learnt_from: str | None = None

    @property
    def channels_read(self) -> list[str]:
        """Those to clean, and the lead."""
        return list(dict.fromkeys([*self.names, *filter(None, [self.ecg_ch])]))

    @property
    def learnt_nothing(self) -> bool:
        """Whether it is to use the heart of other recordings, in which none was found."""
        return self.learnt_from is not None and self.known is None

    def covers(self, other: "Request") -> bool:
        """Whether it has all the channels of another, at the same rate."""
        same_rate = abs(self.method.sfreq / other.method.sfreq - 1) <= RATE_TOLERANCE
        return same_rate and set(other.names) <= set(self.names)

    def require_match(self, inst: BaseRaw | BaseEpochs) -> None:
        """Refuse another recording, unless it has the channels and the rate that the heart was learnt on."""
        if missing := [name for name in self.names if name not in inst.ch_names]:
            raise ValueError(
                f"The heart was learnt on channel {listed(missing)}, which is missing among {listed(inst.ch_names)}. "
                "Give the channels the same names, or learn it on those that both recordings have."
            )
        self.require_rate(inst.info["sfreq"])

    def require_rate(self, sfreq: float) -> None:
        """Refuse any sampling rate but the one that the heart was learnt at."""
        learnt_at = self.method.sfreq
        if abs(sfreq / learnt_at - 1) > RATE_TOLERANCE:
            raise ValueError(
                f"The heart was learnt at a sampling rate of {learnt_at:g} Hz, and this recording has {sfreq:g} Hz. "
                "Resample one of them to the rate of the other."
            )


@dataclass(frozen=True)
class Subtraction:
    """What was done, for a fit to describe. Epochs stand here end to end, as a Raw."""

    request: Request
    outcome: Outcome
    original: BaseRaw
    removed: BaseRaw
    annotations: mne.Annotations  # of all the channels
    breaks: Ints  # spans across which time does not run on


def subtract(
    inst: BaseRaw | BaseEpochs,
    request: Request,
    *,
    copy: bool = True,
    lazy: bool = False,
    measure: bool = False,
    n_jobs: int | None = None,
) -> tuple[Any, Subtraction | None]:
    """The cleaned Raw or Epochs, and with ``measure`` what was done to it.

    With ``lazy`` and without ``copy``, the result reads from ``inst`` itself, which must then stay as it is.
    """
    target = inst.copy() if copy else inst
    if isinstance(target, BaseRaw):
        # Blocks overlap, so they must be read from samples that are not being changed.
        if lazy:
            return _from_raw(readable(target), None, request, measure, n_jobs)
        load(target)
        return _from_raw(inst if copy and inst.preload else target.copy(), target, request, measure, n_jobs)
    load_epochs(target)
    laid_out = LaidOut.of(target, request.channels_read)
    cleaned, done = _from_raw(laid_out, laid_out.raw.copy(), request, measure, n_jobs)
    rows = list(range(len(request.names)))
    laid_out.subtract(request.names, _read_removed(laid_out.raw, cleaned, rows, 0, cleaned.n_times))
    return target, done


def progress_bar(label: str, total: int, unit: str) -> tqdm:
    """A bar that shows when MNE would log, and only if the work is long."""
    hide = total < 2 or not is_verbose()
    return tqdm(desc=label, total=total, unit=unit, delay=PATIENCE_SECONDS, disable=hide, leave=False, mininterval=0.5)


def check_options(inst: BaseRaw | BaseEpochs, copy: bool, lazy: bool, n_jobs: int | None) -> None:
    """Refuse what a user cannot mean."""
    if lazy and not copy:
        raise ValueError("lazy=True returns a new Raw, so it cannot work in place. Leave out copy=False.")
    if lazy and not isinstance(inst, BaseRaw):
        raise ValueError("Epochs are cleaned in memory. Leave out lazy=True, or cut them from a lazily cleaned Raw.")
    check_n_jobs(n_jobs)


def check_n_jobs(n_jobs: int | None) -> None:
    """Refuse anything but a number of threads."""
    if n_jobs is not None:
        require_integer("n_jobs", n_jobs, -1024)
        if n_jobs == 0:
            raise ValueError("n_jobs must not be 0. Pass a number of threads, or -1 for one per core.")


def _from_raw(
    inst: BaseRaw | LaidOut, target: BaseRaw | None, request: Request, measure: bool, n_jobs: int | None
) -> tuple[BaseRaw, Subtraction | None]:
    """Take the heart of ``inst`` from a loaded copy of it, or with no ``target`` as the samples are read."""
    source = inst.raw if isinstance(inst, LaidOut) else inst
    channels = [source.ch_names.index(name) for name in request.names]
    recording = recording_of(inst, request)
    if request.learnt_nothing:
        recording = replace(recording, marks=np.zeros(0, dtype=np.int64))
    cleaning = Cleaning(plan_walk(recording, request.method, request.known), request.learnt_from or "")

    def take(row: int, span: slice, part: Floats) -> None:
        if target is not None:
            samples_of(target)[channels[row], span] -= part

    outcome = _run(cleaning, request, take, measure, n_jobs)
    cleaned = ComputedRaw(source, partial(_read_cleaned, source, channels, cleaning)) if target is None else target
    if not measure:
        return cleaned, None
    original = ComputedRaw(source, partial(read_span, source, channels), channels)
    removed = ComputedRaw(
        original, partial(_read_removed, source, cleaned if cleaned.preload else cleaned.copy(), channels)
    )
    if cleaned.preload:
        original = _loaded(original)
        removed = _loaded(removed)
    return cleaned, Subtraction(request, outcome, original, removed, settable_annotations(source), recording.breaks)


def recording_of(inst: BaseRaw | LaidOut, request: Request) -> Recording:
    """The channels to clean, with the marks or the lead if there are any."""
    raw = inst.raw if isinstance(inst, LaidOut) else inst
    marks = request.given
    if isinstance(inst, LaidOut) and marks is not None:
        marks = inst.placed(marks)

    def part(names: list[str]) -> Recording:
        own = as_recording(raw, [raw.ch_names.index(name) for name in names], request.skip)
        own = inst.parted(own) if isinstance(inst, LaidOut) else own
        return replace(own, sfreq=request.method.sfreq)

    lead = replace(part([request.ecg_ch]), is_ecg=True) if request.ecg_ch else None
    return replace(part(request.names), marks=marks, lead=lead)


def _run(cleaning: Cleaning, request: Request, take: Any, measure: bool, n_jobs: int | None) -> Outcome:
    names = [repr(str(name)) for name in request.names] if measure or shows_warnings() else None
    run = partial(cleaning.run, take, names, measure, n_jobs)
    if len(cleaning.walk.blocks) < 2:
        outcome = run()
    else:
        with progress_bar("Cleaning", len(cleaning.walk.blocks), "block") as bar:
            outcome = run(on_block=bar.update)
    warn([Code.NOTHING_LEARNT.warning(NOTHING_LEARNT)] if request.learnt_nothing else outcome.notes)
    found = np.count_nonzero(outcome.coverage)
    info(f"Subtracted {len(outcome.beats)} beats, in {found} of {len(request.names)} channels")
    return outcome


def _read_cleaned(raw: BaseRaw, channels: list[int], cleaning: Cleaning, start: int, stop: int) -> Floats:
    data = read_span(raw, None, start, stop).copy()
    picked = data[channels]
    cleaning.replay(subtractor(picked, start), start, stop)
    data[channels] = picked
    return data


def _read_removed(raw: BaseRaw, cleaned: BaseRaw, channels: list[int], start: int, stop: int) -> Floats:
    before, after = (read_span(version, channels, start, stop) for version in (raw, cleaned))
    return np.subtract(before, after, out=np.zeros(before.shape), where=np.isfinite(before))


def _loaded(raw: ComputedRaw) -> BaseRaw:
    """Its samples alone, with no hold on the recordings that it is computed from."""
    with quiet():
        loaded = mne.io.RawArray(raw.get_data(), raw.info, raw.first_samp)
    return loaded.set_annotations(settable_annotations(raw), emit_warning=False)
