"""Given the right beats, the canceller takes all that is the heart's and nothing else."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from troubles import CLOCKED, SECONDS, UNCLOCKED, pulses

from mne_siesc._base.interference.aside import hold_aside
from mne_siesc._base.pace import Pace
from mne_siesc._base.recording import Block, Recording
from mne_siesc.cancel.adaptive import estimate_channel
from mne_siesc.model.beats import ODD, Beats

from helpers import SFREQ, error, noise, qrs, train, truth

ADULT = Pace(30, 220)
SIMULATION = truth(60)
EMG, ECG, BEATS = SIMULATION.emg[0], SIMULATION.ecg[0], SIMULATION.beats
HEIGHT = np.ptp(ECG)


def estimate(x, beats, classes=0, *, sfreq=SFREQ, pace=ADULT, known=None, piece=None):
    """The heart in a signal, which may come in pieces of one length, and what was learnt. Zeros and None if none."""
    piece, guard = piece or len(x), round(1.5 * sfreq * pace.scale)
    block = Block(0, len(x), np.arange(0, len(x), piece)[:, None] + np.array([0, piece]), guard)
    segment = hold_aside(block.load(Recording.of(x[None], sfreq)), pace)
    inside = (beats >= 0) & (beats < len(x))
    positions = beats[inside] + guard * (1.0 + beats[inside] // piece)
    found = estimate_channel(segment, 0, Beats.at(positions).relabelled((classes + 0 * inside)[inside]), pace, known)
    if found is None:
        return np.zeros(len(x)), None
    return found.heart[guard:].reshape(-1, piece + guard)[:, :piece].ravel(), found.learnt


def left(ecg, kept, beats=BEATS, emg=None, **options):
    """The power of the error, over that of the EMG."""
    return np.sum((ecg - estimate(ecg + kept, beats, **options)[0]) ** 2) / np.sum((kept if emg is None else emg) ** 2)


def filtered(x, hertz, kind="highpass", sfreq=SFREQ):
    return signal.sosfiltfilt(signal.butter(4, hertz, kind, fs=sfreq, output="sos"), x)


# Where rivals land on most beats, how these vary cannot be seen. One fixed template leaves 0.096 of this heart.
HARDER = {
    "stimuli at 33 Hz": 0.02,
    "two devices": 0.035,
    "stimuli at 1 Hz": 0.06,
    "stimuli at 3 Hz": 0.095,
    "footfalls": 0.105,
    "pops": 0.04,
    "blinks": 0.025,
    "discharges": 0.09,
}


@pytest.mark.parametrize("kind", [*CLOCKED, *UNCLOCKED])
def test_a_rival_stays_and_the_heart_under_it_goes(kind):
    assert left(ECG, EMG + HEIGHT * (CLOCKED | UNCLOCKED)[kind], emg=EMG) < HARDER.get(kind, 0.012)


@pytest.mark.parametrize("lag", [0, 0.012, -0.04])
@pytest.mark.parametrize("count", [1, 2])
def test_a_twitch_on_a_beat_stays(count, lag):
    twitches = 3 * HEIGHT * pulses(BEATS[[20, 41][:count]] / SFREQ + lag)
    taken = estimate(ECG + EMG + twitches, BEATS)[0] - ECG
    assert abs(taken @ twitches / (twitches @ twitches)) < 0.05


@pytest.mark.parametrize("fill", [0, np.nan])
def test_lost_packets(fill):
    lost = np.zeros(len(ECG), dtype=bool)
    lost[np.append(BEATS[::3] - 4, np.arange(300, 59_000, 713))[:, None] + np.arange(10)] = True
    heart = estimate(np.where(lost, fill, 30 * HEIGHT + ECG + EMG), BEATS)[0]
    assert_array_equal(heart[lost], 0)
    assert error(ECG + EMG - heart, EMG, ~lost) < 0.028


def spikes(times, sfreq, n_times):
    """Pacing pulses of 0.5 ms and height 1, through an amplifier."""
    current = np.zeros(16 * n_times)
    current[(np.asarray(times)[:, None] * 16 * sfreq).astype(int) + np.arange(round(0.008 * sfreq))] = 1
    x = signal.sosfilt(signal.butter(2, [10, 0.4 * sfreq], "bandpass", fs=16 * sfreq, output="sos"), current)[::16]
    return x / np.ptp(x)


PACING = {
    "atrial": ([-0.18], 0.0005, 1),
    "atrial, with a PR interval that varies": ([-0.2], 0.008, 1),
    "ventricular": ([-0.045], 0.001, 1),
    "both chambers": ([-0.21, -0.05], 0.001, 1),
    "on demand": ([-0.18], 0.003, 4),
}


@pytest.mark.parametrize("sfreq", [500, 1000, 4000])
@pytest.mark.parametrize("kind", PACING)
def test_pacing_spikes_go(kind, sfreq):
    (lags, jitter, every), simulation = PACING[kind], truth(40, sfreq)
    times = simulation.beats[1:-1:every] / sfreq
    paced = spikes(np.add.outer(times + jitter * noise(len(times)), lags).ravel(), sfreq, 40 * sfreq)
    ecg = simulation.ecg[0] + 3 * np.ptp(simulation.ecg) * paced
    assert left(ecg, simulation.emg[0], simulation.beats, sfreq=sfreq) < {500: 0.09, 1000: 0.03, 4000: 0.015}[
        sfreq
    ] * len(lags)


def test_sharp_stimuli_on_another_clock_stay():
    assert left(ECG, EMG + 3 * HEIGHT * spikes(np.arange(0.4, 59, 0.61), SFREQ, len(ECG)), emg=EMG) < 0.03


def test_an_odd_beat_goes_and_the_burst_under_it_stays():
    beats, emg = np.arange(500, 39_500, 800), 0.04 * noise(40_000)
    emg[30_000:31_500] *= 8
    odd = np.isin(beats, [10_100, 30_900])
    wide = train(-15 * np.gradient(qrs(0.02)), beats[odd], 40_000)
    ecg = train(qrs(), beats[~odd], 40_000) + wide
    wrong = estimate(ecg + emg, beats, np.where(odd, ODD, 0))[0] - ecg
    assert np.sum(wrong[9800:10_400] ** 2) < 0.003 * np.sum(wide[9800:10_400] ** 2)
    assert np.sum(wrong[30_600:31_200] ** 2) < 0.05 * np.sum(emg[30_600:31_200] ** 2)


def test_a_burst_on_one_beat_stays():
    burst = (
        0.5
        * HEIGHT
        * filtered(noise(len(ECG)), (20, 120), "bandpass")
        * np.exp(-((SECONDS - BEATS[30] / SFREQ) ** 2) / 0.005)
    )
    assert abs((estimate(ECG + EMG + burst, BEATS)[0] - ECG) @ burst / (burst @ burst)) < 0.17


@pytest.mark.parametrize("band", [(20, 70), (8, 12), (1, 40)])
def test_a_narrow_band_stays(band):
    kept = filtered(noise(len(ECG)), band, "bandpass")
    ecg = filtered(truth(60, highpass=1).ecg[0], max(band[1], 40), "lowpass")
    assert left(ecg, kept * 2 * ecg.std() / kept.std(), truth(60, highpass=1).beats) < 0.02


@pytest.mark.parametrize("count", [2, 3, 6])
def test_a_few_beats_tell_a_faint_heart_from_none(count):
    beats, n_times = 400 + 830 * np.arange(count), 830 * count
    for seed in range(20):
        emg = 0.25 * filtered(noise(n_times, seed), 20) * (1.5 + np.sin(np.arange(n_times) / 500 + seed))
        assert estimate(emg, beats)[1] is None
        assert left(train(qrs(), beats, n_times), emg, beats) < 0.14 / count


@pytest.mark.parametrize("marked", [True, False])
@pytest.mark.parametrize("piece", [500, 1000])
def test_epochs(piece, marked):
    beats = BEATS if marked else BEATS[np.abs((BEATS + 100) % piece - 100) >= 100]
    assert left(ECG, EMG, beats, piece=piece) < {500: 0.09, 1000: 0.013}[piece]


@pytest.mark.parametrize("sfreq", [200, 250, 1000, 5000])
def test_a_mouse(sfreq):
    times = np.cumsum(0.1 + 0.003 * noise(290))
    fine = train(qrs(0.0025, 10_000)[1300:-1300], times * 10_000, 300_000)
    ecg = signal.resample_poly(fine, sfreq, 10_000)
    emg = 0.5 * ecg.std() * noise(len(ecg))
    assert left(ecg, emg, np.floor(times * 10_000) * sfreq / 10_000, sfreq=sfreq, pace=Pace(300, 800)) < (
        0.11 if sfreq < 1000 else 0.003
    )


def at_rest(ecg=ECG, beats=BEATS):
    return pickle.loads(pickle.dumps(estimate((ecg + 0.3 * EMG)[:15_000], beats)[1]))


def trials(x, beats, known):
    return np.hstack([estimate(x[at : at + 1500], beats - at, known=known)[0] for at in range(15_000, 57_000, 1500)])


@pytest.mark.parametrize("size", [0.6, 1, 1.8])
def test_a_heart_learnt_at_rest_cleans_short_trials(size):
    x, span = size * ECG + 3 * EMG, slice(15_000, 57_000)
    assert error(x[span] - trials(x, BEATS, at_rest()), 3 * EMG[span]) < 0.04


@pytest.mark.parametrize("other", [0, -1], ids=["no heart", "another lead"])
def test_a_known_heart_is_not_put_where_it_is_not(other):
    known = at_rest()
    for beat in BEATS[20:50]:
        x = (other * ECG + EMG)[beat - 400 : beat + 400]
        assert_array_equal(estimate(x, np.array([400]), known=known)[0], 0)


def test_a_known_t_wave_follows_the_rate():
    def heart(interval):
        beats, stretch = np.arange(400, 14_400, interval), (interval / 1000) ** (1 / 3)
        t_waves = train(np.hanning(int(200 * stretch) | 1), beats + 80 + 220 * stretch, 15_000)
        return train(qrs(), beats, 15_000) + 0.4 * t_waves, beats

    (slow, slow_beats), (fast, fast_beats), emg = heart(1000), heart(600), 0.05 * noise(15_000)
    known = estimate(slow + emg, slow_beats)[1]
    assert left(fast[:1400], emg[:1400], fast_beats, known=known) < 0.02


def test_known_pacing_spikes_go_from_a_single_beat():
    ecg = ECG + 3 * HEIGHT * spikes(BEATS[1:] / SFREQ - 0.18, SFREQ, len(ECG))
    span = slice(BEATS[40] - 450, BEATS[40] + 450)
    assert left(ecg[span], 3 * EMG[span], np.array([450]), known=at_rest(ecg)) < 0.006


def test_a_known_heart_may_meet_a_new_class():
    beats, emg = np.array([400, 1100, 2000, 2700]), 0.04 * noise(3200)
    known = estimate(train(qrs(), BEATS, 60_000) + 0.04 * noise(60_000, 1), BEATS)[1]
    ecg = train(qrs(), beats[::2], 3200) + train(-15 * np.gradient(qrs(0.02)), beats[1::2], 3200)
    assert left(ecg, emg, beats, classes=np.array([0, 2, 0, 2]), known=known) < 0.2


def test_a_known_heart_scales_with_the_unit():
    x = (ECG + EMG)[20_000:21_500]
    plain = estimate(x, BEATS - 20_000, known=at_rest())[0]
    known = estimate(1e6 * (ECG + 0.3 * EMG)[:15_000], BEATS)[1]
    assert_allclose(estimate(1e6 * x, BEATS - 20_000, known=known)[0] / 1e6, plain, atol=1e-4 * HEIGHT)


def test_large_waves_that_favour_the_beats_stay_beside_a_faint_heart():
    beats = np.arange(500, 59_500, 800)
    waves = pulses(beats[::6] / SFREQ + 0.03 * noise(len(beats[::6])), 0.015, 5 * (-1) ** np.arange(len(beats[::6])))
    assert left(0.2 * train(qrs(), beats, 60_000), waves + 0.03 * noise(60_000), beats) < 0.002


def test_blinks_leave_no_offset_in_the_template():
    blinks = 4 * np.exp(-(((SECONDS - np.random.default_rng(2).uniform(0.5, 59.5, (20, 1))) / 0.08) ** 2)).sum(axis=0)
    assert left(ECG, EMG + HEIGHT * blinks, emg=EMG) < 0.07


def test_a_small_class_whose_beats_all_have_a_hole():
    beats, emg = np.arange(500, 39_500, 801), 0.04 * noise(40_000)
    minor, ecg = np.isin(np.arange(len(beats)), [5, 18, 33]), train(qrs(), beats, 40_000)
    x = ecg + emg
    x[beats[minor, None] + np.arange(-3, 7)] = np.nan
    assert error(x - estimate(x, beats, minor.astype(int))[0], emg, np.isfinite(x)) < 0.06


@pytest.mark.parametrize("seed", range(4))
def test_footfalls_at_a_running_pace_stay(seed):
    times = np.cumsum((1 + 0.03 * noise(158, seed)) / 2.7)
    ring = np.sin(2 * np.pi * 18 * SECONDS[:150]) * np.exp(-SECONDS[:150] / 0.03)
    steps = train(np.append(np.zeros(149), 1.5 * HEIGHT * ring / np.ptp(ring)), times * SFREQ, len(ECG))
    assert left(HEIGHT * train(qrs(), BEATS, len(ECG)), EMG + steps, emg=EMG) < 0.05


@pytest.mark.parametrize("label", [0, ODD])
def test_a_beat_whose_onset_falls_in_a_gap_goes(label):
    cut, x = BEATS[3:-3:8], ECG + EMG
    x[cut[:, None] + np.arange(-75, -25)] = np.nan
    wrong, shown = (
        estimate(x, BEATS, np.where(np.isin(BEATS, cut), label, 0))[0] - ECG,
        cut[:, None] + np.arange(-25, 100),
    )
    assert np.all(np.sum(wrong[shown] ** 2, axis=1) < 0.1 * np.sum(ECG[shown] ** 2, axis=1))


@pytest.mark.parametrize("turn", [0, 0.5])
def test_a_qrs_that_swells_fourfold_with_the_breath_goes_as_one_class(turn):
    beats, breath = np.arange(500, 39_500, 830), np.maximum(np.sin(SECONDS[:40_000] * 1.5), 0) ** 2
    ecg = (1 + 3 * breath) * train(qrs(), beats, 40_000) + 12 * turn * breath * train(np.gradient(qrs()), beats, 40_000)
    assert left(ecg, 0.1 * (1 + breath) * noise(40_000), beats) < 0.03


def test_a_faint_heart_is_shrunk_by_its_uncertainty_and_noise_alone_is_untouched():
    beats, shares, untouched = np.arange(500, 59_500, 800), [], 0
    ecg = 0.45 * train(qrs(), beats, 60_000)
    for seed in range(12):
        emg = noise(60_000, seed)
        shares.append(np.sum((estimate(ecg + emg, beats)[0] - ecg) ** 2) / np.sum(ecg**2))
        untouched += estimate(emg, beats)[1] is None
    assert np.median(shares) < 0.25
    assert untouched == 12


def test_a_heart_that_varies_far_more_than_the_noise_leaves_no_dent():
    beats, emg = np.arange(500, 59_500, 800), 0.01 * filtered(noise(60_000), (10, 60), "bandpass")
    ecg = sum(train(qrs(width), beats + lag, 60_000) * np.repeat(1 + 0.2 * noise(75, lag), 800) for width, lag in
              [(0.008, 0), (0.009, 9), (0.012, 20), (0.01, 31), (0.02, 5)])  # fmt: skip
    cleaned, at = ecg + emg - estimate(ecg + emg, beats)[0], beats[:, None] + np.arange(-35, 65)
    assert 0.55 < np.mean(cleaned[at] ** 2) / np.mean(emg[at] ** 2) < 1.3
