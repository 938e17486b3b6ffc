"""How wrong may the result of a block be? The canceller's variance, and a look at the output."""

from dataclasses import replace

import numpy as np

from .._base import spans
from .._base.arrays import Floats, Ints
from .._base.filters import decimate
from .._base.interference.aside import hold_aside
from .._base.noise import median
from .._base.recording import Block, Recording
from ..beats.concerns import Code, of_blocks
from ..cancel.concerns import AT_STAKE, MATTERS, WIDE_BAND
from ..cancel.error.account import AFTER, BEFORE, OUTPUT, Account, power_part
from ..cancel.error.look import look_at_beats, most_heart_power, pulse_energies
from ..cancel.error.parts import EMG_BAND, Part, band_powers, spectra
from ..cancel.error.processed import flaws_of
from ..model.cycles import Lead
from ..model.timebase import DETECTION_SFREQ
from .block import BlockResult
from .ranges import evidence

# The spectrum of an adult's ECG falls off from this frequency.
CORNER_HERTZ = 15
# A glance takes so many frames of the output, and looks at so many beats.
FEW_FRAMES = 24
FEW_BEATS = 20
# An interval this many times the usual one has room for a beat.
LONG_INTERVAL = 1.5


def accounts_of(block: Block, result: BlockResult, judged: bool, measured: bool) -> list[Account]:
    """An account of each channel. It has the error if that is to be ``judged``, and the spectra if ``measured``."""
    segment = result.segment
    sfreq = segment.sfreq
    if judged and len(segment.triggers):
        # A heart that keeps time with the epochs was held aside as their response, and is still in the output.
        segment = hold_aside(replace(segment, data=segment.original), result.prior.pace)
        result = replace(result, segment=segment)
    n_times = segment.data.shape[1]
    nothing = np.broadcast_to(0.0, n_times)
    accounts = []
    for channel, x in enumerate(segment.data):
        heart = result.estimates.get(channel, nothing)
        unchanged = spans.as_spans([0, n_times]) if heart is nothing else result.detection.lapses
        recorded = block.own_spans(spans.between(segment.missing[channel], 0, n_times))
        parts = []
        flaws = []
        if judged and len(recorded):
            original = segment.original[channel]
            flaws = flaws_of(original, segment.gaps[channel], sfreq)
            parts = [] if measured or len(unchanged) else _glance(block, result, channel)
            if not parts:
                power = power_part(OUTPUT, x, heart, block, sfreq)
                parts = [
                    power,
                    *result.variances.get(channel, []),
                    *_look(result, channel, x - heart, power, unchanged),
                ]
            if measured:
                after = power if segment.original is segment.data else power_part(AFTER, original, heart, block, sfreq)
                parts += [power_part(BEFORE, original, nothing, block, sfreq), replace(after, kind=AFTER)]
        accounts.append(Account(block, sfreq, recorded, block.own_spans(unchanged), parts, flaws))
    return accounts


def _glance(block: Block, result: BlockResult, channel: int) -> list[Part]:
    """The rough output and the variance of a channel whose first beats and rhythm show nothing to warn of, or none."""
    positions = result.detection.beats.positions
    if len(positions) <= FEW_BEATS or result.detection.unlike or of_blocks([(block, result.detection)]):
        return []
    intervals = np.diff(positions)
    if intervals.max() > LONG_INTERVAL * median(intervals):
        return []
    sfreq = result.segment.sfreq
    x = result.segment.data[channel]
    heart = result.estimates[channel]
    power = power_part(OUTPUT, x, heart, block, sfreq, FEW_FRAMES)
    stop = int(positions[FEW_BEATS])
    seen = _look(result, channel, x[:stop] - heart[:stop], power, spans.none())[1:]
    parts = [power, *result.variances[channel]]
    left = sum(part.total(sfreq, band) / power.total(sfreq, band) for part in seen for band in (EMG_BAND, WIDE_BAND))
    error = left * len(positions) / FEW_BEATS + sum(part.total(sfreq) for part in parts[1:]) / power.total(sfreq)
    return parts if error < AT_STAKE else []


def _look(result: BlockResult, channel: int, output: Floats, power: Part, unchanged: Ints) -> list[Part]:
    """What was removed from a channel, and the heart that its output holds or may hold where it is ``unchanged``.

    The ``output`` may be only the start of the block's.
    """
    sfreq = result.segment.sfreq
    prior = result.prior
    beats = result.detection.beats
    gaps = result.segment.gaps[channel]
    lead = Lead.of_samples(output, gaps, sfreq, prior.pace, DETECTION_SFREQ)
    pulses = pulse_energies(lead)
    parts = []
    if channel in result.estimates:
        removed = decimate(result.estimates[channel][: len(output)], lead.factor) / lead.unit
        parts = look_at_beats(lead, removed, pulses, beats[beats.positions < len(output)], unchanged)

    # The spectrum of any heart whose power above 20 Hz is 1.
    count = len(power.spectrum)
    generic = 1 / (1 + (np.arange(count) * power.step * prior.pace.scale / CORNER_HERTZ) ** 4)
    generic /= generic @ band_powers(count, power.step, sfreq)
    recorded = spans.between(gaps, 0, len(output))
    # With no beats and no marks, the detector has already searched this very signal.
    if beats or prior.marks is not None:
        # Pulses beyond those that were seen above count if the detector finds a heart in the output.
        seen = sum(part.total(sfreq) for part in parts[1:])
        bound = most_heart_power(pulses, lead, recorded) - seen / max(spans.total(recorded), 1)
        if bound * spans.total(spans.between(gaps, 0, result.segment.data.shape[1])) > MATTERS * power.total(sfreq):
            rest = np.where(spans.outside(gaps, len(output)), output, np.nan)
            # Beside a heart that was found unaided, a less likely one is a second heart, such as a fetus's.
            least = 0 if prior.marks is not None else np.nan_to_num(result.detection.log_odds, posinf=0)
            if evidence(Recording.of(rest[None], sfreq), prior.pace, 1) > least:
                # They have the cause that was seen above, if one was.
                kinds = [part.kind for part in parts[1:] if part.total(sfreq) > AT_STAKE * power.total(sfreq)]
                kind = [*kinds, Code.MISSED_BEATS][0] if parts else Code.LEFT_UNCHANGED
                return [*parts, _steady(kind, recorded, power.step, bound * generic)]

    if not len(unchanged):
        return parts
    stretches = unchanged if parts else recorded
    options = [(power.step, most_heart_power(pulses, lead, stretches) * generic)]
    # A heart is no larger there than it is in the rest of the block, or than it is known to be.
    known = prior.heart
    if parts:
        options.append((parts[0].step, parts[0].spectrum / max(spans.total(recorded) - spans.total(unchanged), 1)))
    elif known and known.n_beats[channel]:
        template = known.templates[0, channel]
        interval = np.nan_to_num(known.interval, nan=known.base.second)
        options.append((known.base.sfreq / len(template), spectra(template) / interval))
    bounds = [_steady(Code.LEFT_UNCHANGED, stretches, *option) for option in options]
    return [*parts, min(bounds, key=lambda part: part.total(sfreq))]


def _steady(kind: str, stretches: Ints, step: float, powers: Floats) -> Part:
    """A part with the same power throughout some spans of a block."""
    lengths = stretches[:, 1] - stretches[:, 0]
    return Part(kind, stretches.mean(axis=1), lengths, lengths.astype(float), step, powers * lengths.sum())
