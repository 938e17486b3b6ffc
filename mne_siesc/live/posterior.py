"""The mean of the heart over every time at which a beat may have begun, given the ticks so far.

A *guess* is that a beat of one class began at one tick. It follows the beat for the length of a QRS, with a Kalman
filter in each channel for how this beat differs from its template, and gathers evidence against *no beat*. Then it
ends: its beat, times its probability, goes into the ring `Belief.waves`, and the probability returns to *no beat*.

Another source, such as a train of twitches, is followed in the same way. Each of the two sees the ticks less what the
other predicts, with the other's doubt added to the noise. Only the heart is subtracted.
"""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._base.jit import kernel
from .ticks import KNOTS

# Noise has Student's t distribution with so many degrees of freedom: motor units and pops make its tails heavy.
DEGREES_OF_FREEDOM = 6.0
# This share of its variance follows within a few ticks, as a twitch needs. The rest follows a breath.
FAST_SHARE = 0.4
# In one tick the slow part heeds no more than this many times itself, so that a spike is soon forgotten.
SLOW_LIMIT = 10.0
# Whitened ticks have a variance of about 1. These bounds keep the arithmetic finite whatever comes.
LEAST_VARIANCE = 1e-6
LARGEST_WHITE = 1e6
# A guess is dropped once its log-odds are this far below no beat, or this far below the best guess.
HOPELESS = -14.0
OUTDONE = -30.0
# Guesses that are about to end may be a beat if they have this much chance.
MAY_BE = 0.02
# A guess less probable than this adds nothing worth computing.
NEGLIGIBLE = 3e-4
# The log-odds that a channel shows a beat: at most, and at least once its lead seems to be off.
MOST_PRESENT = 8.0
LEAST_PRESENT = -6.0
# A guess counts towards a reported beat only with this much evidence of its own. In a gap, rhythm alone has none.
SEEN = 1.0
# A beat is clear if its size is within this factor of its template's.
USUAL_SIZE = 1.8
# The parts of a noise level, and the sums in `Belief.ended`.
SLOW = 0
FAST = 1
MASS, EVENT, CLEAR = range(3)


class Prior(NamedTuple):
    """What has been learnt. Ages count ticks since a guess began; a slot is ``spacing`` ticks."""

    channels: Ints  # those that show the source, the clearest first
    n_judges: int  # how many of them weigh the guesses
    templates: Floats  # (n_channels, n_classes, length), from ``lead_in`` ticks before age 0
    shapes: Floats  # (n_channels, n_classes, n_ages, n_shapes): a beat adds each times a standard normal amount
    white_templates: Floats  # (n_channels, n_classes, n_ages)
    white_shapes: Floats  # as ``shapes``
    misfit: Floats  # as ``white_templates``: the variance that no shape accounts for
    timing: Floats  # (n_classes, n_shapes) by how many ticks each shape of the first channel moves the beat
    events: Floats  # (n_classes,) the age of a beat's event
    hazards: Floats  # (2, n_waits, n_classes): the chance to begin, so many slots after a main or a minor beat ended
    lead_in: int
    spacing: int
    together: int  # so many slots of guesses end with one that may be a beat. Waits count from that much earlier
    slow_rate: float
    fast_rate: float


class Belief(NamedTuple):
    """What the ticks so far say. Guess ``g`` is of class ``g // n_slots``, and rings are indexed by the tick."""

    odds: Floats  # (n_guesses,) the log-odds against no beat, before the guess's evidence. -inf: not alive
    evidence: Floats  # (n_guesses,)
    born: Ints  # (n_guesses,)
    chance: Floats  # (n_guesses,)
    no_beat: Floats  # (1,) the log of the chance that is left
    age: Ints  # (n_guesses, n_channels) how far each channel's filter has got
    score: Floats  # (n_guesses, n_channels) its log-likelihood over that of no beat
    noise: Floats  # (n_guesses, n_channels, 2)
    amounts: Floats  # (n_guesses, n_channels, n_shapes)
    spread: Floats  # (n_guesses, n_channels, n_shapes, n_shapes) their covariance
    scratch: Floats  # (n_shapes,)
    waiting: Floats  # (2, n_waits) given no beat, how long ago a main or a minor one ended
    returned: Floats  # as ``waiting``: the chances of the guesses that are just ending
    present: Floats  # (n_channels,) the log-odds that each channel will show the next beat
    white: Floats  # (n_channels, ring) NaN in gaps
    doubt: Floats  # (n_channels, ring) the variance of the other source's prediction
    null_noise: Floats  # (n_channels, ring, 2) the noise level before each tick, given no beat
    null_score: Floats  # (n_channels, ring)
    waves: Floats  # (n_channels, span) the beats of the guesses that have ended
    ended: Floats  # (3,) sums over those guesses, for the engine to read and clear


class Feed(NamedTuple):
    """The ticks, in rings, and how they are made white."""

    history: Floats  # (n_channels, memory)
    usable: Bools  # (n_channels, memory)
    filled: Floats  # (n_channels, ring) the latest ticks, with what was predicted in place of those not usable
    whiteners: Floats  # (n_channels, order + 1), to a variance of about 1


@kernel
def update(
    feed: Feed,
    prior: Prior,
    belief: Belief,
    other_prior: Prior,
    other: Belief,
    first: int,
    stop: int,
    back: int,
    knots: Floats,
) -> None:
    """Take in the ticks from ``first`` to ``stop``. There is no other source if its prior has no channels.

    After each, write to the ring ``knots`` the mean heart at `KNOTS` ticks, from ``back`` ticks before it.
    """
    accompanied = len(other_prior.channels) > 0
    for tick in range(first, stop):
        slot = tick % feed.history.shape[1]
        _prepare(prior, belief, tick)
        _prepare(other_prior, other, tick)
        for channel in prior.channels:
            heart = heart_doubt = beside = beside_doubt = 0.0
            if accompanied or not feed.usable[channel, slot]:
                heart, heart_doubt = _predict(prior, belief, channel, tick)
            if accompanied:
                beside, beside_doubt = _predict(other_prior, other, channel, tick)
            white = _whiten(feed, belief.waves[channel], other.waves[channel], channel, tick, heart + beside)
            _observe(prior, belief, channel, tick, white - beside, beside_doubt)
            if accompanied:
                _observe(other_prior, other, channel, tick, white - heart, heart_doubt)
        _weigh(prior, belief, tick)
        if accompanied:
            _weigh(other_prior, other, tick)
        _average(prior, belief, tick - back, knots[tick % len(knots)])


@kernel
def _prepare(prior: Prior, belief: Belief, tick: int) -> None:
    """Clear the ring of waves ahead, and once in a slot let the oldest guesses make way for new ones."""
    memory = belief.waves.shape[1]
    for channel in range(len(belief.waves)):
        belief.waves[channel, (tick + memory // 2) % memory] = 0.0
    if tick % prior.spacing == 0 and len(prior.channels):
        _close(prior, belief, tick)
        _begin(prior, belief, tick)


@kernel
def _close(prior: Prior, belief: Belief, tick: int) -> None:
    """End the oldest guess of each class, and hand its chance back to no beat.

    If one of those may be a beat, the next few guesses end with them. They are the same beat, a little later, and to
    weigh them on once a part of it had been subtracted would count it twice.
    """
    odds = belief.odds
    chance = belief.chance
    waiting = belief.waiting
    n_slots = prior.shapes.shape[2] // prior.spacing
    oldest = 0.0
    for guess in range(tick // prior.spacing % n_slots, len(odds), n_slots):
        oldest += chance[guess]
    before = total = np.exp(belief.no_beat[0])
    for guess in range(len(odds)):
        early = n_slots - (tick - belief.born[guess]) // prior.spacing
        if odds[guess] > -np.inf and early <= (prior.together if oldest > MAY_BE else 0):
            total += chance[guess]
            if chance[guess] > NEGLIGIBLE:
                _end(prior, belief, guess, guess // n_slots, chance[guess] / total, tick)
            belief.returned[int(guess >= n_slots), prior.together - early] += chance[guess]
            odds[guess] = -np.inf
            chance[guess] = 0.0
    if total == before:
        return
    for kind in range(2):
        for wait in range(waiting.shape[1]):
            waiting[kind, wait] *= before / total
        for wait in range(prior.together + 1):
            waiting[kind, wait] += belief.returned[kind, wait] / total
            belief.returned[kind, wait] = 0.0
    for guess in range(len(odds)):
        odds[guess] += belief.no_beat[0] - np.log(total)


@kernel
def _begin(prior: Prior, belief: Belief, tick: int) -> None:
    """Begin a guess of each class with the chance that the rhythm gives it, and wait one slot longer with the rest."""
    waiting = belief.waiting
    hazards = prior.hazards
    last = belief.waiting.shape[1] - 1
    n_slots = prior.shapes.shape[2] // prior.spacing
    begun = np.zeros(hazards.shape[2])
    remaining = 0.0
    for kind in range(2):
        for wait in range(last, -1, -1):
            mass = waiting[kind, wait]
            waiting[kind, wait] = 0.0
            if mass > 1e-12:
                left = mass
                for label in range(len(begun)):
                    begun[label] += mass * hazards[kind, wait, label]
                    left -= mass * hazards[kind, wait, label]
                waiting[kind, min(wait + 1, last)] += left
                remaining += left
    for kind in range(2):
        for wait in range(last + 1):
            waiting[kind, wait] /= remaining
    for guess in range(len(belief.odds)):
        belief.odds[guess] -= np.log(remaining)
    for label in range(len(begun)):
        guess = label * n_slots + tick // prior.spacing % n_slots
        belief.odds[guess] = np.log(begun[label] / remaining)
        belief.born[guess] = tick
        for channel in range(belief.age.shape[1]):
            belief.age[guess, channel] = 0


@kernel
def _end(prior: Prior, belief: Belief, guess: int, label: int, share: float, tick: int) -> None:
    """Add a guess's beat to the heart. It will be ``share`` of no beat, which inherits that much of its noise."""
    chance = belief.chance[guess]
    born = belief.born[guess]
    memory = belief.waves.shape[1]
    heart = belief.waves
    templates = prior.templates
    shapes = prior.shapes
    amounts = belief.amounts
    for channel in prior.channels:
        weight = chance * _presence(belief.score[guess, channel] + belief.present[channel])
        for i in range(templates.shape[2]):
            heart[channel, (born - prior.lead_in + i) % memory] += weight * templates[channel, label, i]
        for age in range(shapes.shape[2]):
            change = 0.0
            for j in range(shapes.shape[3]):
                change += shapes[channel, label, age, j] * amounts[guess, channel, j]
            heart[channel, (born + age) % memory] += weight * change
        level = belief.null_noise[channel, tick % belief.white.shape[1]]
        for part in range(2):
            level[part] += share * (belief.noise[guess, channel, part] - level[part])
        present = belief.present[channel] + chance * belief.score[guess, channel]
        belief.present[channel] = min(max(present, LEAST_PRESENT), MOST_PRESENT)
    if belief.evidence[guess] > SEEN:
        event = born + prior.events[label]
        for j in range(shapes.shape[3]):
            event += prior.timing[label, j] * amounts[guess, prior.channels[0], j]
        belief.ended[MASS] += chance
        belief.ended[EVENT] += chance * event
        belief.ended[CLEAR] += chance * _of_usual_size(prior, belief, label, born, tick)


@kernel
def _of_usual_size(prior: Prior, belief: Belief, label: int, born: int, tick: int) -> bool:
    """Whether a plain least-squares fit finds a beat near its template's size in any judge."""
    for channel in prior.channels[: prior.n_judges]:
        along = energy = 0.0
        for age in range(tick - born):
            white = belief.white[channel, (born + age) % belief.white.shape[1]]
            if not np.isnan(white):
                along += white * prior.white_templates[channel, label, age]
                energy += prior.white_templates[channel, label, age] ** 2
        if energy / USUAL_SIZE < along < energy * USUAL_SIZE:
            return True
    return False


@kernel
def _whiten(feed: Feed, heart: Floats, other: Floats, channel: int, tick: int, predicted: float) -> float:
    """Whiten a tick less the waves that have ended. In a gap it is NaN, and the filter goes on as ``predicted``."""
    filled = feed.filled[channel]
    taps = feed.whiteners[channel]
    now = tick % len(filled)
    slot = tick % len(heart)
    past = 0.0
    for lag in range(1, len(taps)):
        # The rings are longer than the filter, so a negative index wraps round once.
        past += taps[lag] * (filled[now - lag] - heart[slot - lag] - other[slot - lag])
    if not feed.usable[channel, tick % feed.usable.shape[1]]:
        filled[now] = heart[slot] + other[slot] + (predicted - past) / taps[0]
        return np.nan
    filled[now] = feed.history[channel, tick % feed.history.shape[1]]
    white = past + taps[0] * (filled[now] - heart[slot] - other[slot])
    return min(max(white, -LARGEST_WHITE), LARGEST_WHITE)


@kernel
def _observe(prior: Prior, belief: Belief, channel: int, tick: int, white: float, doubt: float) -> None:
    """Keep a whitened tick for the guesses, and score it as noise alone."""
    noise = belief.null_noise
    ring = belief.white.shape[1]
    now = tick % ring
    after = (tick + 1) % ring
    slow = noise[channel, now, SLOW]
    fast = noise[channel, now, FAST]
    belief.white[channel, now] = white
    belief.doubt[channel, now] = doubt
    if not np.isnan(white):
        level = _variance(slow, fast)
        belief.null_score[channel, now] = _score(white, level + doubt)
        level = _given(white, level, doubt)
        slow, fast = _follow(slow, fast, white, level, doubt, prior.slow_rate, prior.fast_rate)
    noise[channel, after, SLOW] = slow
    noise[channel, after, FAST] = fast


@kernel
def _predict(prior: Prior, belief: Belief, channel: int, tick: int) -> tuple[float, float]:
    """The mean and the variance of the guesses' whitened beats, at a tick that they have not seen."""
    templates = prior.white_templates
    shapes = prior.white_shapes
    amounts = belief.amounts
    spread = belief.spread
    chance = belief.chance
    n_slots = shapes.shape[2] // prior.spacing
    mean = 0.0
    power = 0.0
    for guess in range(len(chance)):
        if chance[guess] > NEGLIGIBLE and belief.age[guess, channel] > 0:
            label = guess // n_slots
            age = tick - belief.born[guess]
            value = templates[channel, label, age]
            doubt = prior.misfit[channel, label, age]
            for j in range(shapes.shape[3]):
                value += shapes[channel, label, age, j] * amounts[guess, channel, j]
                for k in range(shapes.shape[3]):
                    doubt += (
                        shapes[channel, label, age, j] * spread[guess, channel, j, k] * shapes[channel, label, age, k]
                    )
            weight = chance[guess] * _presence(belief.score[guess, channel] + belief.present[channel])
            mean += weight * value
            power += weight * (value**2 + doubt)
    return mean, max(power - mean**2, 0.0)


@kernel
def _weigh(prior: Prior, belief: Belief, tick: int) -> None:
    """Bring each guess's evidence and chance up to a tick."""
    odds = belief.odds
    evidence = belief.evidence
    chance = belief.chance
    for guess in range(len(odds)):
        evidence[guess] = 0.0
    for channel in prior.channels[: prior.n_judges]:
        _filter(prior, belief, channel, tick, -1.0)
        present = belief.present[channel]
        unseen = _softplus(present)
        for guess in range(len(odds)):
            if odds[guess] > -np.inf:
                evidence[guess] += _softplus(belief.score[guess, channel] + present) - unseen
    top = 0.0
    for guess in range(len(odds)):
        top = max(top, odds[guess] + evidence[guess])
    total = np.exp(-top)
    for guess in range(len(odds)):
        if odds[guess] + evidence[guess] > max(HOPELESS, top + OUTDONE):
            chance[guess] = np.exp(odds[guess] + evidence[guess] - top)
            total += chance[guess]
        else:
            odds[guess] = -np.inf
            chance[guess] = 0.0
    for guess in range(len(odds)):
        chance[guess] /= total
    belief.no_beat[0] = -top - np.log(total)
    for channel in prior.channels[prior.n_judges :]:
        _filter(prior, belief, channel, tick, NEGLIGIBLE)


@kernel
def _filter(prior: Prior, belief: Belief, channel: int, tick: int, least: float) -> None:
    """Run one channel's Kalman filter up to a tick, for each living guess whose chance is over ``least``."""
    templates = prior.white_templates
    shapes = prior.white_shapes
    misfit = prior.misfit
    amounts = belief.amounts
    spread = belief.spread
    gain = belief.scratch
    noise = belief.noise
    scores = belief.score
    white = belief.white
    doubts = belief.doubt
    null_score = belief.null_score
    null_noise = belief.null_noise
    odds = belief.odds
    chance = belief.chance
    borns = belief.born
    ages = belief.age
    n_slots = shapes.shape[2] // prior.spacing
    n_shapes = shapes.shape[3]
    ring = white.shape[1]
    for guess in range(len(odds)):
        if odds[guess] == -np.inf or chance[guess] <= least:
            continue
        label = guess // n_slots
        born = borns[guess]
        if ages[guess, channel] == 0:
            scores[guess, channel] = 0.0
            for part in range(2):
                noise[guess, channel, part] = null_noise[channel, born % ring, part]
            for j in range(n_shapes):
                amounts[guess, channel, j] = 0.0
                for k in range(n_shapes):
                    spread[guess, channel, j, k] = j == k
        slow = noise[guess, channel, SLOW]
        fast = noise[guess, channel, FAST]
        for age in range(ages[guess, channel], tick - born + 1):
            at = (born + age) % ring
            error = white[channel, at] - templates[channel, label, age]
            doubt = misfit[channel, label, age] + doubts[channel, at]
            if np.isnan(error):
                continue
            for j in range(n_shapes):
                along = 0.0
                for k in range(n_shapes):
                    along += spread[guess, channel, j, k] * shapes[channel, label, age, k]
                gain[j] = along
                doubt += along * shapes[channel, label, age, j]
                error -= amounts[guess, channel, j] * shapes[channel, label, age, j]
            level = _variance(slow, fast)
            scores[guess, channel] += _score(error, level + doubt) - null_score[channel, at]
            level = _given(error, level, doubt)
            inverse = 1 / (level + doubt)
            for j in range(n_shapes):
                step = gain[j] * inverse
                amounts[guess, channel, j] += step * error
                for k in range(n_shapes):
                    spread[guess, channel, j, k] -= step * gain[k]
            slow, fast = _follow(slow, fast, error, level, doubt, prior.slow_rate, prior.fast_rate)
        noise[guess, channel, SLOW] = slow
        noise[guess, channel, FAST] = fast
        ages[guess, channel] = tick - born + 1


@kernel
def _average(prior: Prior, belief: Belief, first: int, knots: Floats) -> None:
    """The mean heart at the ticks from ``first``: the beats that have ended, and each guess times its chance."""
    templates = prior.templates
    shapes = prior.shapes
    amounts = belief.amounts
    heart = belief.waves
    n_slots = shapes.shape[2] // prior.spacing
    for channel in range(len(heart)):
        for knot in range(KNOTS):
            knots[channel, knot] = heart[channel, (first + knot) % heart.shape[1]]
    for guess in range(len(belief.odds)):
        if belief.chance[guess] <= NEGLIGIBLE:
            continue
        label = guess // n_slots
        for channel in prior.channels:
            weight = belief.chance[guess] * _presence(belief.score[guess, channel] + belief.present[channel])
            for knot in range(KNOTS):
                age = first + knot - belief.born[guess]
                value = 0.0
                if 0 <= prior.lead_in + age < templates.shape[2]:
                    value = templates[channel, label, prior.lead_in + age]
                if 0 <= age < shapes.shape[2]:
                    for j in range(shapes.shape[3]):
                        value += shapes[channel, label, age, j] * amounts[guess, channel, j]
                knots[channel, knot] += weight * value


@kernel
def _variance(slow: float, fast: float) -> float:
    return slow + FAST_SHARE * (fast - slow) + LEAST_VARIANCE


@kernel
def _given(error: float, level: float, doubt: float) -> float:
    """The noise's variance in one tick, given its error. An outlier is taken for loud noise, and so moves little."""
    return level * (DEGREES_OF_FREEDOM + error**2 / (level + doubt)) / (DEGREES_OF_FREEDOM + 1)


@kernel
def _follow(
    slow: float, fast: float, error: float, level: float, doubt: float, slow_rate: float, fast_rate: float
) -> tuple[float, float]:
    """The noise level after a tick whose error was noise of variance ``level``, plus what was in doubt."""
    share = level / (level + doubt)
    power = (share * error) ** 2 + level * (1 - share) + LEAST_VARIANCE
    return slow + slow_rate * (min(power, SLOW_LIMIT * slow) - slow), fast + fast_rate * (power - fast)


@kernel
def _score(error: float, variance: float) -> float:
    """The log-likelihood of an error, less a constant."""
    return -0.5 * np.log(variance * (1 + error**2 / (DEGREES_OF_FREEDOM * variance)) ** (int(DEGREES_OF_FREEDOM) + 1))


@kernel
def _softplus(log_odds: float) -> float:
    return log_odds if log_odds > 20 else np.log(1 + np.exp(log_odds))


@kernel
def _presence(log_odds: float) -> float:
    return 1 / (1 + np.exp(-log_odds))
