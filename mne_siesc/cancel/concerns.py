"""What a user must be told about a cancellation: whatever may leave a channel wrong enough to matter."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._base import spans
from .._base.arrays import Floats, Ints
from .._base.percent import percent
from ..beats.concerns import MIN_COVERAGE, SUPPLY, Concern, Doubt, when
from .error.budget import CAUSES, Energy, error_of
from .error.stated import StatedError
from .records import BlockRecord, heartless_spans

# An error is warned of from this share of the EMG's power. Large ones are understated, so it may be a tenth of the RMS.
MATTERS = 0.15
# A doubt about the source is warned of if this much was subtracted. Were the source no heart, all of it would be error.
# So is heart that was left in because beats from elsewhere missed it, which the user can mend.
AT_STAKE = 0.05
# An error that matters for more than this share of the time is said to be there throughout.
THROUGHOUT = 0.7
# For each cause of an error: its name, and what to do.
REMEDIES = {
    Energy.NOISE: ("muscle taken out with the heart", "Learn the heart from a longer recording, or one at rest."),
    Energy.VARIATION: (
        "from beats that differ from each other",
        "Measure where the muscle is more active, or between the beats.",
    ),
    Energy.LEFT: ("heart left in at the beats", f"Look at the signal there. {SUPPLY}"),
    Energy.MISSED: ("heart left in between the beats that were subtracted", SUPPLY),
    Energy.UNCHANGED: ("heart left in where none was found", f"That part is returned unchanged. {SUPPLY}"),
}
OUT_OF_STEP = "Check that the beats or the lead keep time with this signal and miss none, or pass neither."


def by_effect(
    doubts: list[Concern],
    records: list[BlockRecord],
    lapses: Ints,
    coverage: Floats,
    stated: StatedError,
    supplied: bool,
) -> list[Concern]:
    """The concerns of each channel, the largest first. ``doubts`` are about the beats, which may be ``supplied``."""
    found = []
    for channel, covered in enumerate(coverage.tolist()):
        own = list(_of_input(records, stated, channel))
        if covered and not stated.rectified[channel]:
            own += _of_error(stated, channel, doubts, supplied)
            own += _of_source(stated, channel, doubts)
            if covered < MIN_COVERAGE and not stated.error[channel] >= MATTERS:
                own += _of_unchanged_part(stated, channel, covered, heartless_spans(records, lapses, channel))
        found += [replace(concern, channels=(channel,)) for concern in own]
    return sorted(found, key=lambda concern: -concern.size)


def messages(concerns: list[Concern], names: Sequence[str], sfreq: float) -> list[tuple[float, str]]:
    """The size and the warning of each kind of concern, however many channels have it."""
    kinds: dict[str, list[Concern]] = {}
    for concern in concerns:
        kinds.setdefault(concern.advice, []).append(concern)
    return [(kind[0].size, _together(kind, names, sfreq)) for kind in kinds.values()]


def at_most(error: float, several: bool) -> str:
    """What to say of one unchanged channel or ``several``, from their largest error."""
    if np.isnan(error):
        return ""
    if error >= 1:
        return f"Yet strong pulses hold most of the power above 20 Hz{' in at least one' * several}, and may be heart."
    return f"At most {percent(error / (1 + error))} of the power above 20 Hz{' in each' * several} is heart."


def _together(concerns: list[Concern], names: Sequence[str], sfreq: float) -> str:
    if len(concerns) == 1:
        return concerns[0].message(names, sfreq)
    each = [f"{names[c]} {when(one.spans, sfreq)} ({one.cause})" for one in concerns for c in one.channels or ()]
    return f"Check {', '.join(each)}. {concerns[0].advice}"


def _of_input(records: list[BlockRecord], stated: StatedError, channel: int) -> Iterator[Concern]:
    """What makes any subtraction wrong."""
    if stated.rectified[channel]:
        advice = "The heart does not add to such a signal, so it cannot be subtracted. Clean the raw signal."
        yield Concern("it looks rectified, or like an envelope", advice, size=np.inf)
    if (repeats := max((record.repeats[channel] for record in records), default=1)) > 1:
        advice = "Its true rate is lower, and the steps cannot be cleaned. Keep one sample of each, and clean those."
        yield Concern(f"each sample was saved {repeats} times", advice, size=np.inf)


def _of_error(stated: StatedError, channel: int, doubts: list[Concern], supplied: bool) -> Iterator[Concern]:
    """The stated error, if it matters, with its main cause and whatever was amiss with the beats."""
    error = float(stated.error[channel])
    totals = stated.totals[:, channel]
    main = Energy(int(totals[CAUSES].argmax()))
    mendable = supplied and main is Energy.MISSED
    if not error >= (AT_STAKE if mendable else MATTERS):
        return
    name, advice = REMEDIES[main]
    if supplied and SUPPLY in advice:
        advice = OUT_OF_STEP
    cause = f"the error is {percent(error, 'about')} of the EMG's power, mostly {name}"
    if reasons := [doubt.cause for doubt in doubts if doubt.doubt is Doubt.BEATS]:
        cause += f", with {' and '.join(reasons)}"
    yield Concern(cause, advice, _where_it_matters(stated, channel), size=error)


def _of_source(stated: StatedError, channel: int, doubts: list[Concern]) -> Iterator[Concern]:
    """Doubts that the right thing was subtracted. The stated error takes that for granted."""
    for doubt in doubts:
        if doubt.doubt is Doubt.BEATS:
            continue
        energies = stated.within(channel, doubt.spans) if len(doubt.spans) else stated.totals[:, channel]
        size = float(energies[Energy.REMOVED] / (energies[Energy.OUTPUT] or np.nan))
        # A second rhythm may be large, however little was subtracted.
        if size >= AT_STAKE or (doubt.doubt is Doubt.RIVAL and size > 0):
            cause = f"{doubt.cause}, and {percent(size / (1 + size))} of the power was subtracted"
            yield replace(doubt, cause=cause, size=size)


def _of_unchanged_part(stated: StatedError, channel: int, covered: float, heartless: Ints) -> Iterator[Concern]:
    """A long part with no beats, if the heart could matter there, or if it has vanished though it matters elsewhere."""
    unchanged = stated.within(channel, heartless)
    error = float(error_of(unchanged))
    totals = stated.totals[:, channel]
    found = f"heartbeat found in only {percent(covered)} of the time"
    if error >= MATTERS:
        cause = f"{found}, and the rest may be {percent(error / (1 + error))} heart"
        yield Concern(cause, REMEDIES[Energy.UNCHANGED][1], heartless, size=error)
    elif totals[Energy.REMOVED] >= MATTERS * (totals[Energy.OUTPUT] - unchanged[Energy.OUTPUT]):
        yield Concern(f"{found}, though it is plain there", "The electrode may have come off.", heartless, size=0.0)


def _where_it_matters(stated: StatedError, channel: int) -> Ints:
    """Spans of the recording, or none for all of it."""
    errors = stated.over_time(channel)
    matters = errors >= MATTERS
    if matters.sum() > THROUGHOUT * np.isfinite(errors).sum():
        return spans.none()
    return np.minimum(spans.runs(matters) * stated.bin_length, stated.n_times)
