"""Each kernel of the detector against a slow, plain twin."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mne_siesc.sources import matching
from mne_siesc.sources.beat_list import Beats
from mne_siesc.sources.rhythm import Rhythm
from mne_siesc.sources.seeds import peaks

from helpers import noise


@given(st.integers(1, 300), st.integers(1, 40), st.integers(0, 99))
def test_peaks(n, apart, seed):
    x = noise(n, seed)
    twin = [i for i in range(n) if 0 < x[i] == x[max(0, i - apart) : i + apart + 1].max()]
    assert peaks(x, apart).tolist() == twin


def parabola(left, middle, right):
    return np.poly1d(np.polyfit([-1, 0, 1], [left, middle, right], 2))


@pytest.mark.parametrize("n_channels", [1, 3])
def test_best_lags(n_channels):
    rows, shapes = noise((6, n_channels, 30)), noise((2, n_channels, 20), 1)
    likeness, lags = matching.best_lags(rows, shapes)
    for i, k in np.ndindex(likeness.shape):
        windows = [rows[i, :, lag : lag + 20] for lag in range(11)]
        cosines = [np.sum(w * shapes[k]) / np.linalg.norm(w) / np.linalg.norm(shapes[k]) for w in windows]
        best, peak, shift = np.argmax(cosines), max(cosines), 0
        if 0 < best < 10:
            curve = parabola(*cosines[best - 1 : best + 2])
            shift = curve.deriv().roots[0]
            peak = curve(shift)
        assert_allclose([likeness[i, k], lags[i, k]], [peak, best + shift - 5], atol=1e-9)


@pytest.mark.parametrize("n_channels", [1, 3])
def test_candidates(n_channels):
    shapes, x = 2 * noise((n_channels, 50), 1), noise((n_channels, 900))
    x[:, 200:250] += shapes
    x[:, 600:650] += 0.45 * shapes
    match = np.array([np.correlate(np.pad(a, (20, 29)), b) for a, b in zip(x, shapes, strict=True)])
    energy = np.array([np.correlate(np.pad(a**2, (20, 29)), np.ones(50)) for a in x])
    sizes, spread, twin = (shapes**2).sum(axis=1), matching.GAIN_SD**2, []
    fit = (match / (energy + sizes[:, None])).sum(axis=0)
    for t in [t for t in range(1, 899) if fit[t] > max(0.02, fit[t - 1]) and fit[t] >= fit[t + 1]]:
        shift = parabola(*fit[t - 1 : t + 2]).deriv().roots[0]
        peak, total = np.array([parabola(*row[t - 1 : t + 2])(shift) for row in match]), energy[:, t]
        power = np.maximum(total - peak**2 / sizes, total / 100) / matching.FREEDOM
        gain = np.maximum((peak * spread + power) / (sizes * spread + power), 0.02)
        rest = np.maximum(total - 2 * gain * peak + gain**2 * sizes, total / 100)
        ratios = matching.FREEDOM * np.log(total / rest) - np.log(gain) ** 2 / spread - np.log1p(spread * sizes / power)
        evidence = np.maximum(ratios / 2, matching.VETO if n_channels > 1 else -np.inf).sum()
        if np.average(gain, weights=sizes / power) < matching.SMALL:
            evidence = min(evidence, matching.MAX_SMALL_EVIDENCE)
        twin += [(t + shift, evidence)] * bool(evidence > matching.WEAKEST)
    found = matching.find_candidates(x, energy, shapes[None], 20)
    assert_allclose(np.column_stack([found.positions, found.evidence]), twin, atol=1e-8)
    assert found.samples[found.evidence.argmax()] == 220


@given(st.integers(0, 9), st.integers(0, 999))
def test_rhythm_chooses_the_best_of_all_series(n, seed):
    rng = np.random.default_rng(seed)
    candidates = Beats.at(np.sort(rng.uniform(0, 900, n)), 0, rng.uniform(-4, 14, n))
    rhythm = Rhythm(np.zeros(1), np.array([100.0]), np.append(rng.uniform(1, 8, 150), 8))

    def total(series):
        intervals = np.diff(series.positions)
        return series.evidence.sum() - rhythm.cost(intervals, intervals).sum() - rhythm.costs.min() * bool(len(series))

    subsets = [candidates[np.array(c, dtype=int)] for size in range(n + 1) for c in combinations(range(n), size)]
    allowed = [series for series in subsets if all(b - a >= 40 for a, b in pairwise(series.positions))]
    assert total(rhythm.choose(candidates, 40.0)) == pytest.approx(max(map(total, allowed)))
