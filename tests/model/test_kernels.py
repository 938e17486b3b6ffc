"""Each kernel of the detector against a slow, plain twin."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import solve_toeplitz
from scipy.special import lambertw, logsumexp
from scipy.stats import norm

from mne_siesc._base.pace import Pace
from mne_siesc._base.peaks import peaks
from mne_siesc.model import intervals, matching, rhythm, series
from mne_siesc.model.beats import Beats
from mne_siesc.model.likeness import best_lags
from mne_siesc.model.noise import QUIET, autoregressive, quiet_spectrum
from mne_siesc.model.slopes import Support
from mne_siesc.model.templates import STEADY_GAIN, Templates
from mne_siesc.model.timebase import TimeBase

from helpers import noise

BASE = TimeBase.of(Pace(30, 220), 100)


@given(st.integers(1, 300), st.integers(1, 40), st.integers(0, 99))
def test_peaks(n, apart, seed):
    x = noise(n, seed)
    twin = [i for i in range(n) if 0 < x[i] == x[max(0, i - apart) : i + apart + 1].max()]
    assert peaks(x, apart).tolist() == twin
    assert peaks(x, apart, 1.5).tolist() == [i for i in twin if x[i] > 1.5]


def parabola(left, middle, right):
    return np.poly1d(np.polyfit([-1, 0, 1], [left, middle, right], 2))


@pytest.mark.parametrize("n_channels", [1, 3])
def test_best_lags(n_channels):
    rows, shapes = noise((6, n_channels, 30)), noise((2, n_channels, 20), 1)
    likeness, lags = best_lags(rows, shapes)
    for i, k in np.ndindex(likeness.shape):
        windows = [rows[i, :, lag : lag + 20] for lag in range(11)]
        cosines = [np.sum(w * shapes[k]) / np.linalg.norm(w) / np.linalg.norm(shapes[k]) for w in windows]
        best, peak, shift = np.argmax(cosines), max(cosines), 0
        if 0 < best < 10:
            curve = parabola(*cosines[best - 1 : best + 2])
            shift = curve.deriv().roots[0]
            peak = curve(shift)
        assert_allclose([likeness[i, k], lags[i, k]], [peak, best + shift - 5], atol=1e-9)


@pytest.mark.parametrize(("n_channels", "height"), [(1, 2), (3, 2), (1, 0.3)])
def test_candidates(n_channels, height):
    shapes, x, m = height * noise((n_channels, 50), 1), noise((n_channels, 900)), matching
    x[:, 200:250] += shapes
    x[:, 600:650] += 0.45 * shapes
    match = np.array([np.correlate(np.pad(a, (20, 29)), b) for a, b in zip(x, shapes, strict=True)])
    energy = np.array([np.correlate(np.pad(a**2, (20, 29)), np.ones(50)) for a in x])
    sizes, twin = (shapes**2).sum(axis=1), []
    fit = (match / (energy + sizes[:, None])).sum(axis=0)
    for previous, t in pairwise([0] + [t for t in range(1, 899) if fit[t - 1] < fit[t] >= fit[t + 1]]):
        total = energy[:, t]
        precision = (sizes / total).sum()
        if (match[:, t] / total).sum() < m.ABSENT_GAIN * precision and precision * m.DEGREES_OF_FREEDOM > m.PLAIN:
            continue
        shift = parabola(*fit[t - 1 : t + 2]).deriv().roots[0]
        curves = [parabola(*row[t - 1 : t + 2]) for row in match]
        peak = np.array([curve(shift) for curve in curves])
        power = np.maximum(total - peak**2 / sizes, total / 100) / m.DEGREES_OF_FREEDOM
        spreads = np.array([[m.GAIN_SD], [m.WIDE_GAIN_SD]]) ** 2
        likeliest = (peak * spreads + power) / (sizes * spreads + power)
        gain = np.maximum(likeliest, 0.02)
        rest = np.maximum(total - 2 * gain * peak + gain**2 * sizes, total / 100)
        ratios = m.DEGREES_OF_FREEDOM * np.log(total / rest) - np.log(gain) ** 2 / spreads
        ratios -= np.log1p(spreads * gain**2 * sizes / power)
        usual, wide = np.maximum(ratios / 2, m.VETO if n_channels > 1 else -np.inf).sum(axis=1)
        evidence = logsumexp([usual, wide], b=[1 - m.WIDE_SHARE, m.WIDE_SHARE])
        sharpness = sum(-curve.deriv(2)(0) * share for curve, share in zip(curves, likeliest[0] / power, strict=True))
        width = min(np.sqrt(2 * np.pi / max(sharpness, 1e-9)), t - previous, m.DEGREES_OF_FREEDOM / 2)
        twin += [(t + shift, evidence, wide, width)] * bool(evidence > m.WEAKEST)
    found = np.empty((4, 451))
    count = m._score_peaks(match, energy, np.arange(n_channels), sizes, m.DEGREES_OF_FREEDOM, np.zeros(900), found)
    assert count > 1
    assert_allclose(found[:, :count].T, twin, atol=1e-7)


@given(st.integers(0, 40), st.integers(0, 999))
def test_pooled(n, seed):
    positions, logs = np.sort(np.random.default_rng(seed).uniform(0, 400, n)), 30 * noise(n, seed)
    near = [np.flatnonzero(np.abs(positions - at) <= 15) for at in positions]
    sums, best = matching.pooled(positions, logs, 15)
    assert_allclose(sums, [logsumexp(logs[own]) for own in near])
    assert best.tolist() == [own[logs[own].argmax()] for own in near]


def subsets(n):
    return [list(subset) for size in range(n + 1) for subset in combinations(range(n), size)]


def whole(n_times):
    mask = np.ones((1, n_times), dtype=bool)
    return Support(BASE, mask, mask, mask[0])


@given(st.integers(0, 8), st.integers(0, 999))
def test_chance_sums_over_every_set_of_waves(n, seed):
    positions, logs, hertz = np.sort(np.random.default_rng(seed).uniform(0, 90, n)), 4 + 3 * noise(n, seed), 2.0
    apart = [own for own in subsets(n) if (np.diff(positions[own]) >= 14).all()]
    twin = logsumexp([(logs[own] + np.log(hertz / 100)).sum() for own in apart])
    none = lambertw(hertz * series.SAME_WAVE_SECONDS).real / series.SAME_WAVE_SECONDS
    assert series.by_chance(positions, logs, np.array([hertz]), whole(100))[0] == pytest.approx(twin - none, abs=1e-3)


def likelihood_of_one_series(times, edges, prior):
    """The chain's matrices, multiplied out along given nodes."""
    n_lengths, lapse = len(prior.lengths), rhythm.LAPSE_SECONDS * BASE.second
    drift = rhythm.DRIFT * (np.eye(n_lengths, k=1) + np.eye(n_lengths, k=-1))
    drift += (1 - 2 * rhythm.DRIFT - rhythm.JUMP) * np.eye(n_lengths)
    step = np.kron(drift, rhythm.FOLLOWING) + rhythm.JUMP / len(prior.first)
    state = prior.first @ step
    for (start, stop), (opens, closes) in zip(pairwise(times), pairwise(edges), strict=True):
        ends, interval = abs(opens) + abs(closes), stop - start
        if closes == rhythm.OPENS:
            density = 1
        elif interval >= len(prior.bins):
            lapsing = np.arange(len(state)) % rhythm.N_KINDS == rhythm.LAPSE
            density = lapsing * np.exp(-interval / lapse) * lapse ** (ends / 2 - 1)
        else:
            density = prior.tables[ends, prior.bins[int(interval)]] * (ends > 0 or interval >= BASE.refractory)
        state = (state * density) @ step
    return state.sum()


@settings(max_examples=12)
@given(st.integers(0, 7), st.integers(0, 999), st.sampled_from([[[0, 700]], [[0, 300], [400, 700]]]))
def test_the_chain_sums_over_every_series_of_beats(n, seed, stretches):
    rng, prior = np.random.default_rng(seed), rhythm.interval_prior(BASE)
    waves = rng.uniform(1, 299, n) + 400 * rng.integers(2, size=n)
    times = np.concatenate([waves, np.ravel(stretches)])
    nodes = np.append(np.zeros(n, dtype=np.int64), [rhythm.OPENS, rhythm.CLOSES] * len(stretches))
    weights, order = np.append(rng.uniform(1, 7, n), np.zeros(len(times) - n)), np.argsort(times)
    times, nodes, weights = times[order], nodes[order], weights[order]
    beats, edges = np.flatnonzero(nodes == rhythm.WAVE), np.flatnonzero(nodes)
    paths = [np.union1d(edges, beats[own]) for own in subsets(n)]
    twin = np.array([np.exp(weights[p].sum()) * likelihood_of_one_series(times[p], nodes[p], prior) for p in paths])
    _, leaving, scales = rhythm._pass(prior, times, nodes, weights, rhythm.FOLLOWING, prior.first)
    chain = rhythm.Chain(prior, times, nodes, weights, beats, leaving, scales)
    assert chain.log_likelihood == pytest.approx(np.log(twin.sum()), abs=0.02)
    assert_allclose(chain.chances, [twin[[beat in p for p in paths]].sum() / twin.sum() for beat in beats], atol=0.02)


@given(st.integers(3, 30), st.integers(0, 99))
def test_quiet_spectrum(n_frames, seed):
    frames = noise((n_frames, 32), seed).cumsum(axis=1) * np.exp(2 * noise((n_frames, 1), seed + 1))
    powers = np.abs(np.fft.rfft(frames * np.hanning(32))) ** 2
    spectrum = np.ones(17)
    for turn in range(3):
        levels = (powers / spectrum).mean(axis=1)
        shares = np.minimum(QUIET * np.sort(levels)[n_frames // 4] / levels, 1) if turn == 2 else None
        spectrum = np.average(powers / levels[:, None], axis=0, weights=shares)
    found, level = quiet_spectrum(frames)
    assert_allclose(found, spectrum)
    assert np.sort(levels)[(n_frames - 1) // 2] * 0.999 < level < np.sort(levels)[n_frames // 2] * 1.001


@given(st.integers(1, 20), st.integers(0, 99))
def test_autoregressive(order, seed):
    spectrum = np.exp(noise(65, seed))
    correlation = np.fft.irfft(spectrum)[: order + 1]
    taps = np.append(1, -solve_toeplitz(correlation[:-1], correlation[1:]))
    assert_allclose(autoregressive(spectrum, order), taps / np.sqrt(taps @ correlation), atol=1e-8)


@given(st.integers(4, 30), st.integers(0, 99))
def test_templates(n_beats, seed):
    beats = Beats.at(100.0 + 80 * np.arange(n_beats), np.arange(n_beats) % 2)
    rows = 3 * noise((2, 20), seed)[beats.classes] + noise((n_beats, 20), seed + 1) * np.exp(noise((n_beats, 1)))
    templates = Templates.fit(rows[None], beats, whole(3000))

    energies = (rows**2).sum(axis=1)
    least = np.sort(energies)[n_beats // 2] * 1e-4 / 20
    for label in range(2):
        own = beats.classes == label
        powers = np.maximum(energies[own], np.sort(energies)[n_beats // 4]) / 20 + least
        for _ in range(2):
            shares = 1 / powers / (1 / powers).sum()
            mean = shares @ rows[own]
            gains = rows[own] @ mean / (mean @ mean)
            rest = rows[own] - np.outer(np.clip(gains, 1 / STEADY_GAIN, STEADY_GAIN), mean)
            powers = (rest**2).mean(axis=1) + least
        assert_allclose(templates.means[label, 0], mean, atol=1e-8)
        assert_allclose(templates.gains[own, 0], gains, atol=1e-8)
        assert_allclose(templates.noise[own, 0], powers, rtol=1e-6)
        assert_allclose(
            templates.errors[label, 0], 20 * shares**2 @ powers / (1 - min(shares @ shares, 2 / 3)), rtol=1e-6
        )


def left_out(gaps, every, rate):
    def density(gap, width):
        bells = norm.pdf(np.log(gap + 1), np.log(every + 1), width) / (gap + 1)
        own = np.isin(every, gaps) & (every != gap)
        return (rate * np.exp(-rate * gap) + bells[own].sum() + bells[every != gap].mean()) / (len(gaps) + 1)

    return max(sum(np.log(density(gap, width) + 1e-12) for gap in gaps) for width in intervals.BANDWIDTHS)


@given(st.integers(4, 30), st.integers(0, 99))
def test_timing(n_beats, seed):
    classes = np.append([0, 1], noise(n_beats - 2, seed) > 0.5)
    positions = np.cumsum(60 + 20 * classes + 3 * noise(n_beats, seed + 1))
    counts = np.bincount(classes)
    rate = n_beats / 3000
    twin = np.log(counts[0] / 3000) - n_beats
    for first, then in set(pairwise(classes)):
        gaps = np.diff(positions)[(classes[:-1] == first) & (classes[1:] == then)]
        chance = (len(gaps) - 1 + 2 * counts[then] / n_beats) / (np.sum(classes[:-1] == first) + 1)
        twin += len(gaps) * np.log(chance) + left_out(gaps, np.diff(positions), rate) + rate * gaps.sum()
    assert intervals.timing_log_likelihood(Beats.at(positions, classes), whole(3000)) == pytest.approx(twin)
