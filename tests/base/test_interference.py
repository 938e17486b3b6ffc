"""Lines and clocks are held aside, and a heart never is."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from troubles import CLOCKED, SECONDS, pulses, tone

from mne_siesc._base.interference import clocks, spectrum
from mne_siesc._base.interference.aside import hold_aside
from mne_siesc._base.pace import Pace
from mne_siesc._base.recording import Segment

from helpers import SFREQ, mixed, noise, qrs, train, truth

ADULT = Pace(30, 220)


def rest_of(x, pace=ADULT):
    return hold_aside(Segment.filled(x[None].copy(), SFREQ), pace)


def clocks_hz(x):
    """The rate of the clock that is found first, if any is."""
    period = clocks.find_period(spectrum.Spectrum.of(x, np.zeros((0, 2), dtype=int), SFREQ), ADULT.fastest / 60)
    return (SFREQ / period,) if period else ()


@pytest.mark.parametrize("kind", CLOCKED)
def test_lines_and_clocks_are_held_aside(kind):
    x = mixed(truth(60))
    added = CLOCKED[kind] * np.ptp(truth(60).ecg)
    rest = rest_of(x + added)
    assert_array_equal(rest.original[0], x + added)
    assert np.var(rest.data[0] - x) < 0.02 * np.var(added)
    left = rest.data[0] - truth(60).emg[0]
    assert left @ truth(60).ecg[0] / np.sum(truth(60).ecg ** 2) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("hertz", [50, 59.93])
@pytest.mark.parametrize(("start", "stop"), [(15, 35), (20.013, 47.7777), (41.24, 60)])
def test_hum_that_starts_and_stops_at_once_spoils_nothing_beside_it(hertz, start, stop):
    x, off = mixed(truth(60)), (start < SECONDS) & (stop > SECONDS)
    hum = np.ptp(truth(60).ecg) * np.clip(5 * tone(hertz), -3, 3)
    wrong = rest_of(np.where(off, hum, x)).data[0] - x
    assert np.mean(wrong[~off] ** 2) < 0.05 * truth(60).emg.var()


def test_a_clock_is_named_by_its_rate():
    x = pulses(np.arange(0.3, 59, 1 / 11.3)) + 0.1 * noise(len(SECONDS))
    assert clocks_hz(x) == pytest.approx((11.3,), abs=0.01)


@pytest.mark.parametrize("interval", [290, 400, 500, 857, 1000, 1900])
@pytest.mark.parametrize("spike", [0, 3])
def test_a_heart_on_a_clock_is_not_touched(interval, spike):
    beats = np.arange(500, 59_500, interval)
    waves = train(qrs(), beats, 60_000) + 0.3 * train(np.hanning(140), beats + min(interval // 2, 250), 60_000)
    rest = rest_of(waves + spike * train(qrs(0.001), beats - 160, 60_000) + 1e-3 * noise(60_000))
    assert rest.data is rest.original


def test_a_mouse_is_a_clock_only_where_an_adult_is_expected():
    x = train(qrs(0.002), np.arange(500, 59_500, 100), 60_000) + 0.01 * noise(60_000)
    assert clocks_hz(x) == pytest.approx((10,), abs=0.01)
    assert rest_of(x).data.var() < 0.1 * x.var()
    assert_array_equal(rest_of(x, Pace(300, 800)).data[0], x)


@pytest.mark.parametrize("seconds", [0.02, 1, 3, 60])
def test_noise_is_not_touched(seconds):
    rest = rest_of(noise(int(seconds * SFREQ)))
    assert rest.data is rest.original


def test_hum_is_followed_through_epochs():
    phases = np.random.default_rng(0).uniform(0, 7, (40, 1))
    rows = np.sin(2 * np.pi * 50 * SECONDS[:2500] + phases) + 0.1 * noise((40, 2500))
    rows[:, 1000:] = np.nan
    assert rest_of(rows.ravel()).data.reshape(40, -1)[:, :1000].std() < 0.12


@pytest.mark.parametrize("reach", [0, 1, 5])
def test_running_medians(reach):
    rows, out = np.rint(3 * noise((30, 4))), np.zeros((30, 4))
    clocks._running_medians(rows, reach, 0, 4, out)
    padded = np.pad(rows, ((reach, reach), (0, 0)))
    assert_array_equal(out, [np.median(padded[k : k + 2 * reach + 1], axis=0) for k in range(30)])


def test_peak_heights():
    power, out, twin = noise(400) ** 2, np.zeros(390), np.zeros(390)
    spectrum._peak_heights(power, 3, 7, out)
    for k in range(9, 388):
        if power[k] == power[k - 1 : k + 2].max():
            rings = k - np.arange(3, 8), k + np.arange(3, 8)
            sides = [ring[power[ring].argmax()] for ring in rings]
            ridges = [power[s] > max(5 * power[np.r_[rings]].min(), 0.8 * power[s - 1 : s + 2].max()) for s in sides]
            harmonic = all(ridges) and abs(sum(sides) - 2 * k) <= 1
            twin[k] = power[k] / np.sqrt(power[sides].prod()) / (30 if harmonic else 1)
    assert_allclose(out, twin)


def test_the_aliases_of_an_implant_are_lines_and_no_slow_clock():
    implant = sum(tone(141.45 * k) for k in range(1, 25) if 100 < 141.45 * k % SFREQ < 900)
    rest = rest_of(implant + noise(len(SECONDS)))
    assert clocks_hz(implant + noise(len(SECONDS))) == ()
    assert rest.data.var() < 1.1


def test_windowed_slopes():
    x, starts, window = 1e-60 * noise(100), np.array([0, 31, 79]), np.hanning(20)
    out, sizes = np.zeros((3, 24), dtype=np.float32), np.zeros(3)
    spectrum._windowed_slopes(x, starts, window, out, sizes)
    slopes = np.array([np.diff(x[start : start + 21]) for start in starts])
    assert_allclose(sizes, np.linalg.norm(slopes, axis=1))
    assert_allclose(out, np.pad(slopes * window / sizes[:, None], ((0, 0), (0, 4))), atol=1e-7)


def test_the_sidebands_of_a_swell_are_taken_once():
    hum = (tone(50.03) * (1 + 0.6 * tone(0.33)))[7000:37_000] * 3 * np.ptp(truth(60).ecg)
    x = mixed(truth(60))[7000:37_000]
    left = rest_of(x + hum).data[0] - truth(60).emg[0, 7000:37_000]
    ecg = truth(60).ecg[0, 7000:37_000]
    assert np.var(left - ecg) < 0.002 * np.var(hum)
