"""Each kernel of the stream against a slow, plain twin."""

from dataclasses import dataclass, field

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit, log_expit, logsumexp
from scipy.stats import t as student

from mne_siesc._base.pace import Pace
from mne_siesc.live import posterior as p
from mne_siesc.live.delay_line import JUMP, Line, give_out, take_in
from mne_siesc.live.learning import Knowledge
from mne_siesc.live.ticks import KNOTS, Ticks
from mne_siesc.live.tracker import Tracker

from helpers import noise


def ticks_at(sfreq):
    return Ticks.of(Pace(30, 220), sfreq)


def damaged():
    x = 50 + noise(2400)
    x[:3], x[1000:1010], x[1100], x[1200:1203], x[-2:] = np.nan, 0, np.inf, np.nan, np.nan
    x[1300:1320], x[1500:1800] = 53, 48
    x[2000:] -= np.linspace(0, 100, 400)
    x[2200] = 0
    return x


def run_length(x, first, last):
    """How many samples equal the one at ``first`` in a row, around it and as far as ``last``."""
    start = stop = first
    while start > 0 and x[start - 1] == x[first]:
        start -= 1
    while stop < last and x[stop + 1] == x[first]:
        stop += 1
    return stop - start + 1


def test_take_in():
    x, line = damaged(), Line.empty(ticks_at(2000), 1, 5, 5, 2400)
    history, usable = np.zeros((1, 600)), np.zeros((1, 600), dtype=bool)
    take_in(line, x[None], 0, history, usable)
    lost, step = ~np.isfinite(x), 0
    for i in range(1, len(x)):
        lost[i] |= x[i] == 0 and (lost[i - 1] or abs(x[i - 1]) > JUMP * step)
        if not lost[i - 1 : i + 1].any():
            step += line.rate * (abs(x[i] - x[i - 1]) - step)
    means = np.where(lost, np.nan, x).reshape(-1, 4).mean(axis=1)
    assert (lost[1005], lost[2200]) == (True, False)
    assert_allclose(history[0], means)
    assert_array_equal(usable[0], np.isfinite(means) & [run_length(x, i, i) < line.rail for i in range(3, 2400, 4)])


@pytest.mark.parametrize(("delay", "lag"), [(0, 0), (7, 7), (300, 250)])
def test_give_out(delay, lag):
    x, line, knots = damaged(), Line.empty(ticks_at(2000), 1, delay, lag, 2400), 5 * noise((601, 1, KNOTS))
    out = np.empty((1, 2400))
    take_in(line, x[None], 0, np.zeros((1, 600)), np.zeros((1, 600), dtype=bool))
    give_out(line, knots, 0, out)
    cleaned, level = x.copy(), 0
    for i in np.flatnonzero(np.isfinite(x) & (x != 0) & (np.arange(2400) < 2400 - lag)):
        tick, phase = divmod(i + lag + 1, 4)
        heart, run = line.weights[phase] @ knots[tick - 1, 0], run_length(x, i, i + lag)
        if run >= line.rail:
            heart = 0 if run >= line.flat else np.clip(heart, *sorted([0, x[i] - level]))
        cleaned[i] -= heart
        level += line.rate * (cleaned[i] - level)
    assert_allclose(out[0], np.append(np.zeros(delay), cleaned)[:2400])


@pytest.mark.parametrize("sfreq", [360, 1000, 1500, 25_000])
@pytest.mark.parametrize("lag", [0, 1, 40])
def test_knots_give_back_a_slow_wave(sfreq, lag):
    ticks = ticks_at(sfreq)
    x = np.sin(2 * np.pi * 30 * np.arange(200 * ticks.factor) / sfreq)
    back, weights = ticks.interpolation(lag)
    knots = x.reshape(200, -1).mean(axis=1)[100 - back :][:KNOTS]
    assert_allclose(weights @ knots, x[101 * ticks.factor - 1 - lag :][: ticks.factor], atol=3e-4)


@dataclass
class Level:
    """A noise level, and how it takes an error that is in some doubt."""

    slow: float = 1.0
    fast: float = 1.0

    def take(self, error, doubt, prior):
        """Returns the log-likelihood of the error, and the variance that its noise then seems to have had."""
        usual = (1 - p.FAST_SHARE) * self.slow + p.FAST_SHARE * self.fast + p.LEAST_VARIANCE
        now = usual * (p.DEGREES_OF_FREEDOM + error**2 / (usual + doubt)) / (p.DEGREES_OF_FREEDOM + 1)
        power = (error * now / (now + doubt)) ** 2 + now * doubt / (now + doubt) + p.LEAST_VARIANCE
        self.slow += prior.slow_rate * (min(power, p.SLOW_LIMIT * self.slow) - self.slow)
        self.fast += prior.fast_rate * (power - self.fast)
        return student.logpdf(error, p.DEGREES_OF_FREEDOM, scale=np.sqrt(usual + doubt)), now


@dataclass(eq=False)
class Guess:
    label: int
    born: int
    odds: float
    levels: list
    chance: float = 0.0
    scores: np.ndarray = field(default_factory=lambda: np.zeros(2))
    amounts: np.ndarray = field(default_factory=lambda: np.zeros((2, 2)))
    spread: np.ndarray = field(default_factory=lambda: np.array([np.eye(2), np.eye(2)]))


class Source:
    """The posterior of one source in two channels, with a list of guesses and no rings."""

    def __init__(self, prior, n_ticks):
        self.prior, self.guesses, self.no_beat, self.levels = prior, [], 1.0, [Level(), Level()]
        self.waiting = np.full(prior.hazards.shape[:2], 0.5 / prior.hazards.shape[1])
        self.present, self.waves = np.full(2, p.MOST_PRESENT), np.zeros((2, n_ticks + 100))
        self.length = prior.shapes.shape[2]

    def likely(self):
        return [guess for guess in self.guesses if guess.chance > p.NEGLIGIBLE]

    def weights(self, guess):
        return guess.chance * expit(guess.scores + self.present)

    def beat(self, guess):
        prior, wave = self.prior, np.zeros(self.waves.shape)
        own = prior.templates[:, guess.label].copy()
        own[:, prior.lead_in :][:, : self.length] += np.einsum(
            "caj,cj->ca", prior.shapes[:, guess.label], guess.amounts
        )
        wave[:, : own.shape[1]] = self.weights(guess)[:, None] * own
        return np.roll(wave, guess.born - prior.lead_in, axis=1)

    def turn_over(self, tick):
        prior = self.prior
        early = {guess: (self.length - tick + guess.born) // prior.spacing for guess in self.guesses}
        reach = prior.together if sum(g.chance for g in self.guesses if early[g] == 0) > p.MAY_BE else 0
        total, self.waiting = self.no_beat, self.waiting * self.no_beat
        slots = self.length // prior.spacing
        for guess in sorted(self.guesses, key=lambda g: (g.label, g.born // prior.spacing % slots)):
            if early[guess] <= reach:
                total += guess.chance
                self.waiting[min(guess.label, 1), prior.together - early[guess]] += guess.chance
                self.guesses.remove(guess)
                if guess.chance > p.NEGLIGIBLE:
                    self.waves += self.beat(guess)
                    self.present = np.clip(self.present + guess.chance * guess.scores, p.LEAST_PRESENT, p.MOST_PRESENT)
                    for level, own in zip(self.levels, guess.levels, strict=True):
                        level.slow += guess.chance / total * (own.slow - level.slow)
                        level.fast += guess.chance / total * (own.fast - level.fast)
        begun = np.einsum("kw,kwc->c", self.waiting, prior.hazards)
        left = self.waiting * (1 - prior.hazards.sum(axis=2))
        self.waiting = np.column_stack([np.zeros(2), left[:, :-2], left[:, -2:].sum(axis=1)]) / left.sum()
        for guess in self.guesses:
            guess.odds += np.log(self.no_beat / left.sum())
        for label, chance in enumerate(begun):
            levels = [Level(level.slow, level.fast) for level in self.levels]
            self.guesses.append(Guess(label, tick, np.log(chance / left.sum()), levels))

    def expects(self, guess, tick):
        shapes, at = self.prior.white_shapes[:, guess.label, tick - guess.born], (..., guess.label, tick - guess.born)
        mean = self.prior.white_templates[at] + (shapes * guess.amounts).sum(axis=1)
        return mean, self.prior.misfit[at] + np.einsum("cj,cjk,ck->c", shapes, guess.spread, shapes), shapes

    def predict(self, tick):
        mean, power = np.zeros(2), np.zeros(2)
        for guess in self.likely():
            value, doubt, _ = self.expects(guess, tick)
            mean += self.weights(guess) * value
            power += self.weights(guess) * (value**2 + doubt)
        return mean, power - mean**2

    def observe(self, tick, white, other_doubt):
        expected = [self.expects(guess, tick) for guess in self.guesses]
        for c in np.flatnonzero(np.isfinite(white)):
            as_noise, _ = self.levels[c].take(white[c], other_doubt[c], self.prior)
            for guess, (mean, doubt, shapes) in zip(self.guesses, expected, strict=True):
                score, variance = guess.levels[c].take(white[c] - mean[c], doubt[c] + other_doubt[c], self.prior)
                gain = guess.spread[c] @ shapes[c] / (variance + doubt[c] + other_doubt[c])
                guess.scores[c] += score - as_noise
                guess.amounts[c] += gain * (white[c] - mean[c])
                guess.spread[c] -= np.outer(gain, shapes[c] @ guess.spread[c])
        judges = self.prior.channels[: self.prior.n_judges]
        odds = {}
        for guess in self.guesses:
            either = np.logaddexp(log_expit(self.present) + guess.scores, log_expit(-self.present))
            odds[guess] = guess.odds + either[judges].sum()
        least = max(p.HOPELESS, max(odds.values(), default=0) + p.OUTDONE)
        self.guesses = [guess for guess in self.guesses if odds[guess] > least]
        total = logsumexp([0, *(odds[guess] for guess in self.guesses)])
        self.no_beat = np.exp(-total)
        for guess in self.guesses:
            guess.chance = np.exp(odds[guess] - total)


def random_prior(ticks, n_classes, n_judges, whiteners, seed):
    rng, lead_in, length = np.random.default_rng(seed), 3, ticks.length
    templates = 4 * rng.standard_normal((2, n_classes, length + 8)) * np.hanning(length + 8) ** 2
    shapes = 0.5 * rng.standard_normal((2, n_classes, length, 2))
    white = np.array([[np.convolve(x, taps) for x in own] for own, taps in zip(templates, whiteners, strict=True)])
    return p.Prior(
        channels=np.array([1, 0]),
        n_judges=n_judges,
        templates=templates,
        shapes=shapes,
        white_templates=white[..., lead_in : lead_in + length].copy(),
        white_shapes=shapes.copy(),
        misfit=rng.uniform(0, 0.3, (2, n_classes, length)),
        timing=np.zeros((n_classes, 2)),
        events=np.zeros(n_classes),
        hazards=rng.uniform(0.001, 0.03, (2, ticks.n_waits, n_classes)),
        lead_in=lead_in,
        spacing=ticks.spacing,
        together=2,
        slow_rate=0.05,
        fast_rate=0.3,
    )


@pytest.mark.parametrize(("n_judges", "rivalled", "back"), [(2, False, 2), (1, False, 30), (1, True, 6)])
def test_update(n_judges, rivalled, back, monkeypatch):
    monkeypatch.setattr("mne_siesc.live.tracker.N_SHAPES", 2)
    monkeypatch.setattr("mne_siesc.live.ticks.SPACING_SECONDS", 0.03)
    ticks, n_ticks, whiteners = ticks_at(64), 170, np.array([[1, -0.5, 0.1], [0.8, 0.2, 0]])
    priors = [random_prior(ticks, n_classes, n_judges, whiteners, n_classes) for n_classes in (2, 1)]
    x = noise((2, n_ticks))
    for source, label, born in [(0, 0, 20), (0, 1, 60), (1, 0, 66), (0, 0, 101), (1, 0, 130), (0, 0, 150)]:
        x[:, born - 3 :][:, : ticks.length + 8] += priors[source].templates[:, label, : n_ticks + 3 - born]
    x[0, :2] = x[0, 26:29] = x[:, 68] = x[1, -1] = np.nan

    history, knots = np.pad(x, ((0, 0), (0, 100))), np.zeros((n_ticks, 2, KNOTS))
    knowledge = Knowledge(priors[0], priors[1] if rivalled else None, whiteners)
    Tracker(knowledge, ticks, history, np.isfinite(history), 0).update(0, n_ticks, back, knots)

    heart, rival = (Source(prior, n_ticks) for prior in priors)
    sources, filled, expected = [heart, rival][: 1 + rivalled], np.zeros(heart.waves.shape), np.zeros(knots.shape)
    for tick in range(n_ticks):
        for source in sources if tick % ticks.spacing == 0 else []:
            source.turn_over(tick)
        (mean, doubt), (other, other_doubt) = heart.predict(tick), rival.predict(tick)
        ended = heart.waves + rival.waves
        past = (whiteners[:, 1:] * (filled - ended)[:, [tick - 1, tick - 2]]).sum(axis=1)
        white = past + whiteners[:, 0] * (x[:, tick] - ended[:, tick])
        predicted = ended[:, tick] + (mean + other - past) / whiteners[:, 0]
        filled[:, tick] = np.where(np.isnan(white), predicted, x[:, tick])
        heart.observe(tick, white - other, other_doubt)
        if rivalled:
            rival.observe(tick, white - mean, doubt)
        mean_heart = heart.waves + sum(heart.beat(guess) for guess in heart.likely())
        expected[tick] = mean_heart[:, tick - back + np.arange(KNOTS)]
    assert np.abs(expected).max() > 3
    assert_allclose(knots, expected, atol=1e-7)
