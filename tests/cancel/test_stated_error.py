"""The stated error and its bounds, against a known truth."""

import warnings

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from mne_siesc import clean_ecg_siesc, learn_heart
from mne_siesc._base.percent import percent
from mne_siesc._base.recording import Block
from mne_siesc.cancel.error.account import power_part
from mne_siesc.cancel.error.parts import band_gains

from helpers import SFREQ, as_raw, error, mixed, noise, train, truth

SIMULATION = truth(60)
EMG, ECG = SIMULATION.emg[0], SIMULATION.ecg[0]


def high(x, sfreq=SFREQ):
    return signal.sosfiltfilt(signal.butter(4, 20, "highpass", fs=sfreq, output="sos"), x)


def measures(x):
    hertz, power = signal.welch(high(x), SFREQ, nperseg=1000, noverlap=750)
    return high(x).std(), np.interp(0.5, np.cumsum(power) / power.sum(), hertz + 0.5)


def fitted(x, **options):
    cleaned, fit = clean_ecg_siesc(as_raw(x), return_fit=True, verbose="error", **options)
    return np.squeeze(cleaned.get_data()), fit


@pytest.mark.parametrize("scale", [1e-60, 1, 1e60])
def test_frames_add_up_to_the_high_passed_energy(scale):
    x = scale * np.pad(ECG[:9000] * np.hanning(9000), 1500)
    part = power_part("output", x + scale * ECG.max(), 0 * x, Block(0, 9000, np.array([[0, 9000]]), 1500), SFREQ)
    assert_allclose([part.weights.sum(), part.total(SFREQ)], (high(x) ** 2).sum(), rtol=0.01)


@pytest.mark.parametrize(("band", "kind"), [((20, None), "highpass"), ((None, 40), "lowpass"), ((30, 450), "bandpass")])
def test_a_band_is_that_of_a_butterworth_filter_run_both_ways(band, kind):
    sections = signal.butter(4, np.squeeze([edge for edge in band if edge]), kind, fs=SFREQ, output="sos")
    assert_allclose(band_gains(500, 1, SFREQ, band), np.abs(signal.sosfreqz(sections, 500)[1]) ** 2, atol=1e-9)


@pytest.mark.parametrize("method", ["adaptive", "paper"])
def test_the_error_and_the_bounds_follow_the_truth(method):
    ratios, held = [], []
    for seed, (duration, ratio_db, ectopic) in enumerate([(8, -5, 0), (20, -12, 0.2), (20, 0, 0.2), (20, 5, 0)] * 2):
        simulation = truth(duration, ratio_db=ratio_db, ectopic=ectopic, seed=seed)
        (cleaned, fit), emg = fitted(mixed(simulation), method=method), simulation.emg[0]
        (row,), (rms, median) = fit.summary(), measures(emg)
        ratios.append(fit.error[0] / error(high(cleaned), high(emg)))
        held.append(100 * abs(row["rms_after"] / rms - 1) <= row["rms_error_percent"])
        held.append(abs(measures(cleaned)[1] - median) <= row["median_error_hz"])
    assert np.mean(np.abs(np.log(ratios)) < np.log(4)) >= 0.75
    assert np.mean(held) >= 0.85


def test_the_measures_are_those_of_the_input_and_the_output_with_their_hum():
    x = EMG + ECG + 0.1 + 2 * EMG.std() * np.sin(2 * np.pi * 50 * np.arange(len(EMG)) / SFREQ)
    cleaned, fit = fitted(x)
    (row,), before, after = fit.summary(), measures(x), measures(cleaned)
    assert_allclose([row["rms_before"], row["rms_after"]], [before[0], after[0]], rtol=0.005)
    assert_allclose([row["median_before_hz"], row["median_after_hz"]], [before[1], after[1]], atol=1.5)
    assert row["error_percent"] == pytest.approx(100 * fit.error[0], rel=0.01)


def test_gaps_do_not_lower_the_rms():
    x = np.where(np.arange(len(EMG)) < 40_000, EMG + ECG, np.nan)
    assert fitted(x)[1].summary()[0]["rms_after"] == pytest.approx(high(EMG[:40_000]).std(), rel=0.02)


@pytest.mark.parametrize("size", [0.05, 0.1, 0.2])
def test_an_unchanged_channel_holds_no_more_heart_than_is_stated(size):
    x = EMG + size * ECG
    cleaned, fit = fitted(x, events=[])
    true = error(high(x), high(EMG))
    assert (cleaned == x).all()
    assert 0.9 * true < fit.error[0] < 2 * true + 0.02


def test_no_error_is_stated_of_no_signal():
    for x in (np.zeros(5000), EMG[:300]):
        row = fitted(x)[1].summary()[0]
        assert np.isnan([row["error_percent"], row["rms_error_percent"], row["median_error_hz"]]).all()


def test_the_error_is_placed_in_time():
    kept = SIMULATION.beats[(SIMULATION.beats < 20_000) | (SIMULATION.beats > 40_000)]
    cleaned, fit = fitted(EMG + ECG, events=kept)
    errors = fit._error_over_time(0)[1]
    assert errors[21:39].min() > 1 > 0.1 > max(errors[:17].max(), errors[43:].max())
    assert fit.error[0] == pytest.approx(error(high(cleaned), high(EMG)), rel=0.3)


@pytest.mark.usefixtures("short_blocks")
def test_blocks_and_epochs_state_what_one_piece_does():
    simulation = truth(400, 500)
    whole = clean_ecg_siesc(simulation.raw, lazy=True, return_fit=True)[1].summary()[0]
    epochs = mne.make_fixed_length_epochs(simulation.raw.copy().crop(0, 100), 4, preload=True)
    cut = clean_ecg_siesc(epochs, return_fit=True)[1].summary()[0]
    assert whole["rms_after"] == pytest.approx(high(simulation.emg[0], 500).std(), rel=0.01)
    assert cut["rms_after"] == pytest.approx(high(simulation.emg[0, :50_000], 500).std(), rel=0.02)
    assert 1 / 3 < cut["error_percent"] / whole["error_percent"] < 3


@pytest.mark.parametrize(
    "options", [{"method": "paper"}, {"events": np.delete(SIMULATION.beats, np.s_[::5])}], ids=["misfit", "missed"]
)
def test_the_warnings_are_the_same_with_and_without_a_fit(options):
    said = []
    for return_fit in (False, True):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            clean_ecg_siesc(as_raw(EMG + ECG), return_fit=return_fit, **options)
        said.append([str(warning.message) for warning in caught])
    assert said[0] == said[1]
    assert "the error is about" in said[0][0]


@pytest.mark.parametrize("method", ["adaptive", "paper"])
@pytest.mark.parametrize("marks", [np.arange(500, 59_500, 911), SIMULATION.beats // 2], ids=["clock", "other rate"])
def test_a_heart_that_the_given_beats_miss_is_stated(marks, method):
    cleaned, fit = fitted(EMG + ECG, events=marks, method=method)
    assert error(high(cleaned), high(EMG)) > 1
    assert fit.error[0] > 1
    assert fit.concerns


def test_a_heart_that_keeps_time_with_the_epochs_is_stated():
    at = SIMULATION.beats[2:-3:4] + 300
    epochs = mne.Epochs(as_raw(EMG + ECG), np.column_stack([at, 0 * at, 0 * at + 1]), None, -1, 2, None, preload=True)
    with pytest.warns(RuntimeWarning, match="the error is"):
        cleaned, fit = clean_ecg_siesc(epochs, return_fit=True)
    true = error(high(cleaned.get_data()[:, 0]), high(EMG[at[:, None] + np.arange(-1000, 2001)]))
    assert 1 / 3 < fit.error[0] / true < 3


def test_a_slow_wave_that_stays_with_each_beat_is_named():
    simulation = truth(60, heart_rate=50)
    wave = np.hanning(301) * np.sin(2 * np.pi * 5 * np.arange(301) / SFREQ)
    late = train(wave, simulation.beats[:-1] + 600, 60_000)
    fit = fitted(mixed(simulation) + 5 * simulation.emg.std() * late, events=simulation.beats)[1]
    assert "slow_wave" in fit.codes["0"]
    assert fit.measure(band=(1, 40))[0]["error_percent"] > 15


def test_a_known_heart_bounds_a_strong_contraction_and_a_pop_is_no_heart():
    heart = learn_heart(as_raw(EMG + ECG))
    effort = 40 * ECG.std() * signal.sosfilt(signal.butter(2, (20, 120), "band", fs=SFREQ, output="sos"), noise(5000))
    assert heart.apply(as_raw(effort + ECG[:5000]), return_fit=True, verbose="error")[1].error[0] < 0.01
    pop = train(20 * np.ptp(ECG) * np.diff(np.hanning(62)) * 20, SIMULATION.beats[[3]] + 40, 6000)
    assert heart.apply(as_raw((EMG + ECG)[:6000] + pop), return_fit=True, verbose="error")[1].error[0] < 0.1


def test_a_sharp_qrs_at_a_low_rate_is_no_pacing_spike():
    sharp = np.ptp(ECG) * train(np.hanning(13), SIMULATION.beats, len(ECG))
    emg, ecg = signal.resample(np.array([0.3 * EMG, ECG + 3 * sharp]), 15_000, axis=1)
    cleaned, fit = clean_ecg_siesc(as_raw(emg + ecg, 250), return_fit=True, verbose="error")
    assert not fit._outcome.heart.spikes[0]
    assert error(cleaned.get_data()[0] - emg + ecg, ecg) < 0.01


def test_percentages_have_two_digits():
    shares = (0, 0.0123, 0.0996, 0.347, 2.34, 50)
    assert [percent(share) for share in shares] == ["0.1 %", "1.2 %", "10 %", "35 %", "230 %", "over 1000 %"]
