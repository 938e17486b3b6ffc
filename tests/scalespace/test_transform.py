"""The transform, its lines and its intensities, against plain twins and the papers' claims."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import binom

from mne_siesc import SIParams, berkner_transform, maxima_lines, structural_intensity

from helpers import DATA, lags, mixed, needs_data, noise, truth


def twin_scales(x, order, last):
    """Every scale of the published recursion, on a signal that is zero near its ends."""
    c = np.diff(np.pad(x, (order // 2, (order + 1) // 2)), order)
    yield c
    for n in range(1, last + 1):
        c = (c + np.roll(c, 1 if (n + order) % 2 == 0 else -1)) / 2
        yield c


def twin_lines(x, order, n_min, n_max):
    """The weight of each line that reaches n_min, by origin."""
    lines, weights = {}, {}
    for n, c in enumerate(twin_scales(x, order, n_max)):
        turns = {
            (k, sign)
            for k in range(1, len(c) - 1)
            for sign in (1, -1)
            if sign * c[k] > sign * c[k - 1] and sign * c[k] >= sign * c[k + 1]
        }
        steps = (0, 1) if (n + order) % 2 == 0 else (-1, 0)
        moved = {
            origin: [(k + s, sign) for s in steps if (k + s, sign) in turns] for origin, (k, sign) in lines.items()
        }
        lines = {origin: to[0] for origin, to in moved.items() if to} if n else {turn[0]: turn for turn in turns}
        for origin, (k, sign) in lines.items() if n >= n_min else ():
            weights[origin] = weights.get(origin, 0) + max(sign * c[k], 0) / n ** (order + 0.5)
    return weights


@pytest.mark.parametrize("path", ["ladder", "recursion"])
@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("scale", [0, 1, 2, 7, 60])
def test_transform_is_the_recursion(scale, order, path):
    x = np.pad(noise(80), 70)
    *_, twin = twin_scales(x, order, scale)
    assert_allclose(berkner_transform(x, scale, order=order, path=path), twin, atol=1e-11)


def test_transform_is_binomial_smoothing():
    x = np.pad(noise(300), 400)
    twin = np.convolve(np.diff(np.pad(x, 1), 2), binom.pmf(np.arange(601), 600, 0.5), "same")
    assert_allclose(berkner_transform(x, 600, path="recursion"), twin, atol=1e-12)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_lines_of_the_recursion(order):
    x, params = np.pad(noise(300), 90), SIParams(order=order, n_min=40, n_max=70)
    lines, twin = maxima_lines(x, 2000, params=params, path="recursion"), twin_lines(x, order, 40, 70)
    assert len(twin) > 20
    assert_array_equal(lines.origins, sorted(twin))
    assert_allclose(lines.weights, [twin[origin] for origin in sorted(twin)], rtol=1e-9)


def agreement(x, sfreq, params=None):
    exact, fast = (maxima_lines(x, sfreq, params=params, path=path) for path in ("recursion", "ladder"))
    return np.mean(np.abs(lags(fast.origins, exact.origins)) <= 1)


@pytest.mark.parametrize("params", [SIParams.gumery_2009(), SIParams.aithocine_2006()])
def test_ladder_finds_the_origins_of_the_recursion(params):
    assert agreement(mixed(truth(20, 2000)), 2000, params) >= 0.975


@needs_data
@pytest.mark.parametrize("channel", ["EMG1", "EMG2"])
def test_ladder_on_real_emg(channel):
    raw = mne.io.read_raw_fif(DATA / "real/respiratory_raw.fif")
    assert agreement(raw.get_data(channel)[0], raw.info["sfreq"]) >= 0.98


def test_event_intensity_is_a_sum_of_kernels():
    x = mixed(truth(3, 2000))
    lines = maxima_lines(x, 2000)
    twin = lines.weights @ np.exp(-0.5 * ((np.arange(len(x)) - lines.origins[:, None]) / 88) ** 2)
    assert_allclose(structural_intensity(x, 2000), twin / twin.mean(), atol=5e-3)
    assert np.corrcoef(structural_intensity(x, 2000, path="recursion"), twin)[0, 1] > 0.99


def test_modes_of_g_drift_with_scale_and_those_of_g_star_do_not():
    t = np.arange(4000) - 2000
    step_then_creep = np.tanh(t / 2) + 6 * (1 - np.exp(-np.maximum(t, 0) / 80))

    def offsets(variant):
        scales = [SIParams(order=1, n_min=n, n_max=1.1 * n) for n in (16, 400, 4000, 16_000)]
        return np.array(
            [structural_intensity(step_then_creep, 2000, variant=variant, params=p).argmax() - 2000 for p in scales]
        )

    assert np.all(np.diff(offsets("G")) > 0)
    assert offsets("G")[-1] > 20
    assert np.abs(offsets("G*")).max() <= 1


def test_presets_scale_with_the_rate():
    at = SIParams.aithocine_2006().at(500)
    assert (at.order, at.n_min, at.n_max, at.width, at.window, at.kernel) == (1, 125, 168.75, 90, 200, "rectangle")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"n_max": 1e18}, "n_max=1e\\+18 spans"),
        ({"n_min": 9e4}, "Swap them"),
        ({"order": 0}, "order must be from 1"),
        ({"width": 0.088}, "under a millisecond"),
        ({"threshold": np.nan}, "threshold must be finite"),
        ({"kernel": "gausian"}, "Did you mean 'gaussian'"),
    ],
)
def test_absurd_params(options, cause):
    with pytest.raises(ValueError, match=cause):
        SIParams(**options)


def test_transform_refuses_gaps():
    with pytest.raises(ValueError, match="NaN or inf"):
        berkner_transform([0, np.nan, 1], 2)
