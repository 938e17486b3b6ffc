"""The stated error and its bounds, against a known truth."""

import warnings

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from mne_siesc import clean_ecg_siesc
from mne_siesc._base.percent import percent

from helpers import SFREQ, as_raw, error, mixed, noise, truth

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


@pytest.mark.parametrize("with_heart", [False, True])
def test_rows_are_cut_like_their_twin(with_heart):
    x, heart, window, starts = 7 + noise(300), noise(300, 1), np.hanning(33), np.array([0, 5, 267])
    rows, units = cut_rows(x, heart if with_heart else None, starts, window)
    twin = (x - with_heart * heart)[starts[:, None] + np.arange(33)]
    twin -= twin[:, [16]]
    assert_allclose(units, np.abs(twin).mean(axis=1))
    assert_allclose(rows * units[:, None], twin * window, atol=1e-5)


@pytest.mark.parametrize("scale", [1e-60, 1, 1e60])
def test_frames_add_up_to_the_high_passed_energy(scale):
    x, frames = scale * np.pad(ECG[:9000] * np.hanning(9000), 1000), Frames.at(SFREQ, 1500)
    in_frames, spectrum = frames.energies(x, None, frames.centres(len(x)))
    assert_allclose([in_frames.sum(), spectrum.sum()], (high(x) ** 2).sum(), rtol=0.01)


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


def test_percentages_have_two_digits():
    shares = (0, 0.0123, 0.0996, 0.347, 2.34, 50)
    assert [percent(share) for share in shares] == ["0.1 %", "1.2 %", "10 %", "35 %", "230 %", "over 1000 %"]
