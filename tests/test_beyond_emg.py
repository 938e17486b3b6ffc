"""Real ECG, abdominal ECG, and the heartbeat in EEG."""

import mne
import numpy as np
import pytest
from scipy import signal

from mne_siesc import cancel_ecg, clean_ecg_siesc, find_beats, si_find_events

from helpers import DATA, as_raw, assert_same_beats, lags, mistakes, mixed, needs_data, noise, qrs, train, truth


def load(name):
    record = dict(np.load(DATA / f"{name}.npz"))
    return record["counts"] * record["scale"], record["beats"]


def f1(found, true, sfreq, within=0.05):
    offset = np.median(lags(found, true))
    assert abs(offset) < 0.1 * sfreq
    missed, extra = mistakes(found - offset, true, sfreq, within)
    return 1 - (len(missed) + len(extra)) / (len(found) + len(true))


def eeg(n_times, sfreq):
    """Sixteen channels that share pink and alpha sources, over their own sensor noise."""
    hertz = np.fft.rfftfreq(n_times, 1 / sfreq)
    spectrum = 1 / np.sqrt(np.maximum(hertz, 1)) + 1.5 * np.exp(-0.5 * (hertz - 10) ** 2)
    sources = np.fft.irfft(np.fft.rfft(noise((24, n_times))) * spectrum, n_times)
    channels = noise((16, 24), 1) @ sources
    return 2e-5 * (channels / channels.std(axis=1, keepdims=True) + 0.05 * noise((16, n_times), 2))


def check_eeg(ecg, beats, sfreq):
    brain = eeg(ecg.shape[1], sfreq)
    artefact = noise((16, len(ecg)), 3) @ ecg
    artefact *= brain.std() / artefact.std(axis=1, keepdims=True) * 10 ** (-10 / 20)
    raw = as_raw(brain + artefact, sfreq, "eeg")
    assert f1(si_find_events(raw, "eeg")[:, 0], beats, sfreq) >= 0.99
    cleaned = clean_ecg_siesc(raw, "eeg").get_data()
    hertz, power = signal.welch(np.array([brain, cleaned]), sfreq, nperseg=2 * sfreq)
    alpha = power[..., (hertz >= 8) & (hertz <= 12)].sum(axis=(1, 2))
    assert alpha[1] == pytest.approx(alpha[0], rel=0.02)
    assert np.var(cleaned - brain) < 0.4 * artefact.var()


def test_eeg_with_a_simulated_heart():
    simulation = truth(120, 250, n_channels=3, highpass=0.5)
    check_eeg(simulation.ecg, simulation.beats, 250)


@needs_data
@pytest.mark.parametrize("index", range(0, 12, 2))
def test_eeg_with_a_real_heart(index):
    leads, beats = load(f"ptb/{sorted((DATA / 'ptb').glob('*.npz'))[index].stem}")
    leads = signal.sosfiltfilt(signal.butter(2, 1, "highpass", fs=1000, output="sos"), leads[[0, 1, 7]])
    check_eeg(signal.resample_poly(leads, 1, 4, axis=1), beats / 4, 250)


def fetal_beats(abdomen):
    return find_beats(cancel_ecg(abdomen, 1000, heart_rate=(45, 120)), 1000, heart_rate=(100, 200))


def test_simulated_fetus():
    beats = np.cumsum(np.random.default_rng(0).integers(415, 435, 139))
    mother = mixed(truth(60, n_channels=3, highpass=None, ratio_db=-25))
    abdomen = mother + np.outer([1, -0.7, 0.5], 1e-4 * train(qrs(0.004), beats, 60_000))
    assert f1(fetal_beats(abdomen), beats, 1000) > 0.97


@needs_data
def test_real_fetus():
    abdomen, beats = load("fetal/r01")
    assert f1(fetal_beats(abdomen), beats, 1000) > 0.98


@needs_data
@pytest.mark.parametrize(("name", "floor"), [("mitdb/106", 0.99), ("mitdb/203", 0.98), ("nstdb/118e06", 0.98)])
def test_labelled_ecg(name, floor):
    leads, beats = load(name)
    assert f1(si_find_events(as_raw(leads[0], 360, "ecg"), verbose="error")[:, 0], beats, 360, 0.15) > floor


@needs_data
def test_respiratory_emg_against_its_ecg_lead():
    raw = mne.io.read_raw_fif(DATA / "real/respiratory_raw.fif")
    fit = clean_ecg_siesc(raw, return_fit=True)[1]
    assert_same_beats(fit.events[:, 0] - raw.first_samp, np.loadtxt(DATA / "real/respiratory_beats.txt"), 2048)
    assert np.abs(fit.locked_after).max() < 1


@needs_data
@pytest.mark.parametrize(
    "name", ["bursts", "fatigue", "thigh_gait", "thigh_seated", "tremor", "twitches", "vastus_grid"]
)
def test_limb_emg_is_unchanged(name):
    record = np.load(DATA / f"muscle/{name}.npz")
    for x in (record["counts"], *record["counts"]):
        with pytest.warns(RuntimeWarning, match="No heartbeat"):
            np.testing.assert_array_equal(cancel_ecg(x, float(record["sfreq"])), x)


@needs_data
def test_a_heart_whose_shape_changes_once_in_ten_seconds_stays_one():
    leads = np.load(DATA / "cinc2011/2383056.npz")["counts"] * 1.0
    assert len(si_find_events(as_raw(leads, 500, "ecg"), verbose="error")) == 11
