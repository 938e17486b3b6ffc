"""The priors say what they are meant to, and the stored one is in step with the code."""

import numpy as np
import pytest
from benchmarks import learn_shape_prior
from numpy.testing import assert_allclose

from mne_siesc._base.pace import Pace
from mne_siesc.model import features, rhythm, shape
from mne_siesc.model.heart import Heart, matched_window
from mne_siesc.model.intervals import clock_log_ratio
from mne_siesc.model.slopes import Support
from mne_siesc.model.timebase import TimeBase

from helpers import needs_data, noise

BASE = TimeBase.of(Pace(30, 220), 250)
MINUTE = np.ones((1, 15_000), dtype=bool)
SUPPORT = Support(BASE, MINUTE, MINUTE, MINUTE[0])


def test_the_stored_prior_was_made_with_these_settings():
    stored = shape.stored_prior()
    assert (stored["version"], stored["settings"]) == (shape.PRIOR_VERSION, shape.SETTINGS)
    assert np.shape(stored["factors"]) == (shape.SETTINGS["components"], 165, shape.SETTINGS["rank"])
    assert {name.partition("/")[0] for name in stored["recordings"]} == {"ptb", "ludb", "mitdb"}


def test_the_stored_prior_was_made_from_waves_cut_as_they_are_now():
    assert_allclose(learn_shape_prior.probe(), shape.stored_prior()["probe"], atol=2e-4)


@needs_data
def test_the_stored_prior_names_recordings_that_exist():
    assert all((learn_shape_prior.DATA / f"{name}.npz").exists() for name in shape.stored_prior()["recordings"])


def like_qrs(wave, sfreq):
    base = TimeBase.of(Pace(30, 220), sfreq)
    evidence = shape.weigh_shape(np.diff(wave), len(wave) // 2, np.eye(1, base.order + 1)[0], 1e-6, base)
    return evidence.heart - evidence.other


@pytest.mark.parametrize("sfreq", [128, 250, 360])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_qrs_is_likelier_a_hearts_and_other_waves_are_not(sfreq, sign):
    seconds = np.arange(-int(0.45 * sfreq), int(0.45 * sfreq) + 1) / sfreq
    beat = (1 - (seconds / 0.014) ** 2) * np.exp(-((seconds / 0.014) ** 2) / 2)
    beat += 0.25 * np.exp(-(((seconds - 0.25) / 0.045) ** 2) / 2)
    assert like_qrs(sign * beat, sfreq) > 1
    assert like_qrs(sign * np.sin(2 * np.pi * 9 * seconds), sfreq) < -3
    assert like_qrs(sign * np.exp(-np.abs(seconds) / 0.05) * (seconds > 0), sfreq) < -1


def test_the_chain_is_a_distribution():
    assert_allclose(rhythm.FOLLOWING.sum(axis=1), 1)
    assert rhythm.FIRST.sum() == pytest.approx(1)
    # Where nothing can be seen, as in a burst, a heart is as likely as none.
    everywhere = np.arange(2.0, 2500, 4)
    chain = rhythm.Chain.over(everywhere, np.full(len(everywhere), np.log(4)), np.array([[0, 2500]]), BASE)
    assert abs(chain.log_likelihood) < 0.7


def test_a_clock_is_told_from_a_steady_heart_and_in_bursts():
    ticks, variances = 100 + 200.3 * np.arange(70), np.full(70, 0.05**2)
    errors = 0.05 * noise(70)
    assert clock_log_ratio(ticks + errors, variances, SUPPORT) > 10
    assert clock_log_ratio(ticks + errors + np.cumsum(noise(70, 1)), variances, SUPPORT) < -10
    assert clock_log_ratio(ticks / 2 + errors + 777.7 * (np.arange(70) // 8), variances, SUPPORT) > 10


def test_a_habit_says_little_for_a_heart_and_nothing_if_it_is_unknown():
    habit = features.BURST_LOCKING
    assert 0.5 < habit.log_ratio(0, 0) < 2
    assert -6 < habit.log_ratio(100, 0) < -3
    assert habit.log_ratio(0, np.inf) == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("sfreq", [200, 268.5, 400])
def test_a_hearts_shapes_move_to_another_time_base(sfreq):
    def template(base):
        seconds = np.arange(-base.samples(0.34), base.samples(0.55)) / base.sfreq / 0.015
        return ((1 - seconds**2) * np.exp(-(seconds**2) / 2))[None, None]

    other = TimeBase.of(Pace(30, 220), sfreq)
    heart = Heart(BASE, template(BASE), np.ones((1, 1)), np.ones(1, dtype=int), 200.0, ((),))
    expected = matched_window(np.diff(template(other), prepend=0), other)
    assert_allclose(matched_window(heart.slopes(other), other), expected, atol=0.1 * expected.max())
