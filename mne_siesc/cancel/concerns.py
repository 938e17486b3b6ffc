"""What a user must be told about a cancellation: whatever may leave a channel wrong enough to matter."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._base import spans
from .._base.arrays import Floats
from .._base.percent import percent
from ..beats.concerns import MIN_COVERAGE, SUPPLY, Code, Concern, when
from .error.account import OUTPUT, Account, Energies, energies_of, error_of, error_over_time
from .error.look import REMOVED

# An error is warned of from this share of the EMG's power. Large ones are understated, so it may be a tenth of the RMS.
MATTERS = 0.15
# A doubt about the source is warned of if this much was subtracted. Were the source no heart, all of it would be error.
# So is heart that was left in because beats from elsewhere missed it, which the user can mend.
AT_STAKE = 0.05
# An error that matters for more than this share of the time is said to be there throughout.
THROUGHOUT = 0.7
# A slow wave is set against all the signal but its drift.
WIDE_BAND = (1, None)
# For each cause of an error: its name, and what to do.
REMEDIES = {
    Code.FEW_BEATS: ("muscle taken out with the heart", "Learn the heart from a longer recording, or one at rest."),
    Code.VARYING_BEATS: (
        "from beats that differ from each other",
        "Measure where the muscle is more active, or between the beats.",
    ),
    Code.LEFT_AT_BEATS: ("heart left in at the beats", f"Look at the signal there. {SUPPLY}"),
    Code.MISSED_BEATS: ("heart left in between the beats that were subtracted", SUPPLY),
    Code.LEFT_UNCHANGED: ("heart left in where none was found", f"That part is returned unchanged. {SUPPLY}"),
}
OUT_OF_STEP = (
    "Check that the beats or the lead keep time with this signal, at its sampling rate, and miss none, or pass neither."
)
# The stated error holds the effect of these doubts, so they are named only as its causes.
ABOUT_BEATS = (Code.UNSURE_BEATS, Code.ODD_BEATS, Code.LONG_INTERVALS)


def of_channel(
    accounts: list[Account], coverage: float, doubts: list[Concern], supplied: bool
) -> tuple[float, list[Concern]]:
    """A channel's error, and its concerns, the largest first. ``doubts`` are about beats that may be ``supplied``."""
    flaws = {flaw.code: flaw for account in accounts for flaw in account.flaws}
    found = list(flaws.values())
    if not accounts or Code.RECTIFIED in flaws:
        return np.nan, found
    totals = energies_of(accounts, spans.as_spans([0, accounts[-1].block.stop]))
    if coverage:
        found += _of_output(accounts, totals, coverage, doubts, supplied)
    return error_of(totals)[0], sorted(found, key=lambda concern: -concern.size)


def warnings_of(concerns: list[list[Concern]], names: Sequence[str], sfreq: float) -> dict[RuntimeWarning, float]:
    """One warning for each kind among the concerns of some channels, with its largest size."""
    kinds: dict[Code, list[tuple[Concern, str]]] = {}
    pairs = [(concern, name) for own, name in zip(concerns, names, strict=True) for concern in own if concern.advice]
    for pair in sorted(pairs, key=lambda pair: -pair[0].size):
        kinds.setdefault(pair[0].code, []).append(pair)
    sizes = {}
    for code, kind in kinds.items():
        first, name = kind[0]
        each = ", ".join(f"{name} {when(one.spans, sfreq)} ({one.cause})" for one, name in kind)
        sizes[code.warning(f"Check {each}. {first.advice}") if kind[1:] else first.warning([name], sfreq)] = first.size
    return sizes


def at_most(error: float, several: bool) -> str:
    """What to say of one unchanged channel or ``several``, from their largest error."""
    if np.isnan(error):
        return ""
    if error >= 1:
        return f"Yet strong pulses hold most of the power above 20 Hz{' in at least one' * several}, and may be heart."
    return f"At most {percent(error / (1 + error))} of the power above 20 Hz{' in each' * several} is heart."


def breaks_a_reference(original: Floats, estimates: dict[int, Floats]) -> bool:
    """Whether some sum of the channels is zero, as under an average reference, and that of their estimates is not."""
    step = original.shape[1] // 1000 + 1
    slopes = np.diff(original[:, ::step])
    if not (estimates and 2 < len(slopes) < slopes.shape[1] / 2):
        return False
    weights = np.linalg.eigh(slopes @ slopes.T)[1][:, 0]
    removed = np.diff([heart[::step] for heart in estimates.values()])
    change = np.linalg.norm(weights[list(estimates)] @ removed)
    return bool(change > 10 * np.linalg.norm(weights @ slopes) + 1e-6 * np.linalg.norm(removed))


def _of_output(
    accounts: list[Account], totals: Energies, coverage: float, doubts: list[Concern], supplied: bool
) -> Iterator[Concern]:
    n_times = accounts[-1].block.stop
    whole = spans.as_spans([0, n_times])
    error = error_of(totals)[0]
    main = max(REMEDIES, key=lambda code: totals[code][0])
    if error >= (AT_STAKE if supplied and main is Code.MISSED_BEATS else MATTERS):
        name, advice = REMEDIES[main]
        cause = f"the error is {percent(error, 'about')} of the EMG's power, mostly {name}"
        if reasons := [doubt.cause for doubt in doubts if doubt.code in ABOUT_BEATS]:
            cause += f", with {' and '.join(reasons)}"
        edges, errors = error_over_time(accounts, n_times, accounts[0].sfreq)
        matters = errors >= MATTERS
        where = spans.none() if matters.sum() > THROUGHOUT * np.isfinite(errors).sum() else edges[spans.runs(matters)]
        yield Concern(main, cause, OUT_OF_STEP if supplied and SUPPLY in advice else advice, where, error)

    wide = energies_of(accounts, whole, WIDE_BAND) if Code.SLOW_WAVE in totals else totals
    if (size := wide[Code.SLOW_WAVE][0] / (wide[OUTPUT][0] or np.nan)) >= MATTERS:
        cause = f"a wave below 20 Hz still comes with each beat, and has {percent(min(size, 1))} of the power"
        advice = "It may be a pulse or a movement. Filter it out, or measure above 20 Hz."
        yield Concern(Code.SLOW_WAVE, cause, advice, size=size)

    # The stated error takes for granted that the right thing was subtracted.
    for doubt in doubts:
        energies = energies_of(accounts, doubt.spans) if len(doubt.spans) else totals
        size = float(energies[REMOVED].sum() / (energies[OUTPUT].sum() or np.nan))
        # A second rhythm may be large, however little was subtracted.
        least = 0 if doubt.code in (Code.SECOND_RHYTHM, Code.OTHER_HEART) else AT_STAKE
        if size > least and doubt.code not in ABOUT_BEATS:
            cause = f"{doubt.cause}, and {percent(size / (1 + size))} of the power was subtracted"
            yield replace(doubt, cause=cause, size=size)

    if coverage < MIN_COVERAGE:
        unchanged = spans.joined(*(account.unchanged for account in accounts))
        size = float(np.fmax.reduce(error_of(energies_of(accounts, unchanged)), initial=0))
        cause = f"heartbeat found in only {percent(coverage)} of the time"
        cause += f", and the rest may be {percent(size / (1 + size))} heart"
        advice = f"That part is returned unchanged. The electrode may have come off. {SUPPLY}"
        # A faint heart comes and goes, which is stated and not warned of. A large error has its own warning.
        at_stake = max(size, totals[REMOVED][0] / totals[OUTPUT][0]) >= MATTERS > error
        yield Concern(Code.PARTLY_FOUND, cause, advice if at_stake else "", unchanged, min(size, error))
