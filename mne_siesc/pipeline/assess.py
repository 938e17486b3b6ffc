"""How wrong may the result of a block be? The canceller's variance, and a look at the output."""

from dataclasses import replace

import numpy as np

from .._base import spans
from .._base.arrays import Floats, Ints
from .._base.filters import decimate
from .._base.interference.aside import hold_aside
from .._base.recording import Block, Recording
from ..beats.concerns import Code
from ..cancel.concerns import MATTERS
from ..cancel.error.account import AFTER, BEFORE, OUTPUT, Account, power_part
from ..cancel.error.look import look_at_beats, most_heart_power, pulse_energies
from ..cancel.error.parts import EMG_BAND, Part, band_gain, spectra
from ..cancel.error.processed import flaws_of
from ..model.cycles import Lead
from ..model.timebase import DETECTION_SFREQ
from .block import BlockResult
from .ranges import evidence

# The spectrum of an adult's ECG falls off from this frequency.
CORNER_HERTZ = 15


def accounts_of(block: Block, result: BlockResult, judged: bool, measured: bool) -> list[Account]:
    """An account of each channel. It has the error if that is to be ``judged``, and the spectra if ``measured``."""
    segment = result.segment
    if judged and len(segment.triggers):
        # A heart that keeps time with the epochs was held aside as their response, and is still in the output.
        segment = hold_aside(replace(segment, data=segment.original), result.prior.pace)
        result = replace(result, segment=segment)
    whole = spans.as_spans([0, segment.data.shape[1]])
    accounts = []
    for channel, original in enumerate(segment.original):
        heart = result.estimates.get(channel)
        unchanged = whole if heart is None else result.detection.lapses
        account = Account(
            block, segment.sfreq, block.own_spans(segment.missing[channel]), block.own_spans(unchanged), [], []
        )
        accounts.append(account)
        if not (judged and len(account.recorded)):
            continue
        account.flaws.extend(flaws_of(original, segment.gaps[channel], segment.sfreq))
        output = segment.data[channel] if heart is None else segment.data[channel] - heart
        power = power_part(OUTPUT, output, block, segment.sfreq)
        account.parts.extend(
            [power, *result.variances.get(channel, []), *_look(result, channel, output, power, unchanged)]
        )
        if measured:
            before = power_part(BEFORE, original, block, segment.sfreq)
            if segment.original is not segment.data:
                power = power_part(AFTER, original if heart is None else original - heart, block, segment.sfreq)
            account.parts.extend([before, replace(power, kind=AFTER)])
    return accounts


def _look(result: BlockResult, channel: int, output: Floats, power: Part, unchanged: Ints) -> list[Part]:
    """The heart that the output of a channel holds, or may hold in the spans that are ``unchanged``."""
    segment = result.segment
    pace = result.prior.pace
    gaps = segment.gaps[channel]
    lead = Lead.of_samples(output, gaps, segment.sfreq, pace, DETECTION_SFREQ)
    pulses = pulse_energies(lead)
    recorded = spans.between(gaps, 0, len(output))
    parts = []
    if channel in result.estimates:
        removed = decimate(result.estimates[channel], lead.factor) / lead.unit
        parts = look_at_beats(lead, removed, pulses, result.detection.beats, unchanged)

    hertz = power.hertz
    generic = 1 / (1 + (hertz * pace.scale / CORNER_HERTZ) ** 4)
    gains = band_gain(hertz, EMG_BAND, segment.sfreq) ** 2
    generic /= generic @ gains
    bound = most_heart_power(pulses, lead, recorded)
    # With no beats and no marks, the detector has already searched this very signal.
    is_new = result.detection.beats or result.prior.marks is not None
    if is_new and bound * spans.total(recorded) > MATTERS * power.spectrum @ gains:
        rest = np.where(spans.outside(gaps, len(output)), output, np.nan)
        if evidence(Recording.of(rest[None], segment.sfreq), pace, 2) > 0:
            kind = Code.MISSED_BEATS if parts else Code.LEFT_UNCHANGED
            seen = [part for part in parts if part.kind != Code.MISSED_BEATS]
            return [*seen, _steady(kind, recorded, hertz, bound * generic)]

    unchanged = spans.between(spans.joined(gaps, spans.between(unchanged, 0, len(output))), 0, len(output))
    if not len(unchanged):
        return parts
    bound = most_heart_power(pulses, lead, unchanged)
    options = [(hertz, bound * generic)]
    # A heart is no larger there than it is in the rest of the block, or than it is known to be.
    known = result.prior.heart
    if parts:
        options.append((parts[0].hertz, parts[0].spectrum / max(spans.total(recorded) - spans.total(unchanged), 1)))
    elif known and known.n_beats[channel]:
        hertz, energies = spectra(known.templates[0, channel], known.base.sfreq)
        options.append((hertz, energies / np.nan_to_num(known.interval, nan=known.base.second)))
    least = min(options, key=lambda option: option[1] @ band_gain(option[0], EMG_BAND, segment.sfreq) ** 2)
    return [*parts, _steady(Code.LEFT_UNCHANGED, unchanged, *least)]


def _steady(kind: str, stretches: Ints, hertz: Floats, powers: Floats) -> Part:
    """A part with the same power throughout some spans of a block."""
    lengths = stretches[:, 1] - stretches[:, 0]
    return Part(kind, stretches.mean(axis=1), lengths, lengths.astype(float), hertz, powers * lengths.sum())
