"""The canceller's kernels against slow, plain twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_siesc.cancel import background, shapes, spikes

from helpers import noise


@pytest.mark.parametrize("length", [2, 7, 20])
def test_sum_powers(length):
    x, usable = noise(103), noise(103, 1) > -1
    out, twin = np.zeros((2, 3, -(-103 // length)))
    background._sum_powers(x, usable, length, out)
    for i in range(1, 103):
        if usable[i] and usable[i - 1]:
            twin[:, i // length] += 1, (x[i] - x[i - 1]) ** 2, x[i] ** 2
    assert_allclose(out, twin)


@pytest.mark.parametrize("step", [1, 2])
def test_sharp_peaks(step):
    x, starts, twin = noise(1000), np.arange(-90, 1000, 70), []
    x[[30, 255, 700, 995]] += 60
    for start in starts:
        bends = {i: abs(x[i - step] - 2 * x[i] + x[i + step]) for i in range(step, 1000 - step)}
        places = range(max(start, step + 12), min(start + 80, 1000 - step - 12))
        peak = max(places, key=bends.get, default=-1)
        beside = [bends.get(peak + way * distance, 0) for way in (-1, 1) for distance in range(5, 13)]
        twin.append(peak if peak >= 0 and bends[peak] > spikes.SHARP * np.mean(beside) else -1)
    assert {30, 255, 700} <= set(twin)
    assert_array_equal(spikes._sharp_peaks(x, starts, 80, step, 4, 12), twin)


def test_wiener_gains():
    signs, sham_signs = np.exp(noise((50, 2))), np.exp(noise((80, 2), 1))
    stray = noise((80, 3), 2) ** 2 * (1 + sham_signs[:, :1])
    powers = noise((50, 3), 3) ** 2 * (1 + signs[:, :1] + [0, 10, 100])
    ours, theirs = (np.column_stack([np.ones(len(x)), x]) for x in (signs, sham_signs))
    gains = shapes.wiener_gains(powers, signs, stray, sham_signs)
    for own, sham, gain in zip(powers.T, stray.T, gains.T, strict=True):
        shares, spread = np.full(3, sham.mean()), 0
        for _ in range(6):
            shares *= (sham / (theirs @ shares) ** 2) @ theirs / ((1 / (theirs @ shares)) @ theirs)
        level, scatter = shapes.CAUTION * ours @ shares, max(np.var(sham / (theirs @ shares)), 1)
        for _ in range(3):
            weights = (level + spread) ** -2 / np.sum((level + spread) ** -2)
            spread = max(weights @ (own - level), 0)
        error = np.sqrt(scatter * (np.sum((weights * level) ** 2) + (weights @ level) ** 2 / 80))
        spread = max(spread - shapes.SIGNIFICANCE * error, 0)
        assert_allclose(gain, spread / (spread + level), atol=1e-9)
    assert not gains[:, 0].any()
    assert np.median(gains[:, 2]) > 0.95
