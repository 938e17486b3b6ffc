import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from mne_siesc import metrics, simulate_emg_ecg

from helpers import as_raw, noise, qrs, train


def test_a_seed_repeats():
    first, again, other = (simulate_emg_ecg(5, seed=seed).raw.get_data() for seed in (1, 1, 2))
    assert_array_equal(first, again)
    assert not np.allclose(first, other, atol=1e-9)


@pytest.mark.parametrize("highpass", [20, None])
def test_power_ratio(highpass):
    truth = simulate_emg_ecg(30, n_channels=2, ratio_db=[-12, 6], highpass=highpass, seed=0)
    emg, ecg = (
        signal.sosfiltfilt(signal.butter(4, 20, "highpass", fs=2000, output="sos"), x) for x in (truth.emg, truth.ecg)
    )
    assert_allclose(20 * np.log10(emg.std(axis=1) / ecg.std(axis=1)), [-12, 6], atol=0.1)


def test_rate_and_ectopics():
    truth = simulate_emg_ecg(300, 500, heart_rate=90, ectopic=0.2, seed=0)
    intervals = np.diff(truth.beats)
    assert len(truth.beats) == pytest.approx(450, abs=3)
    assert truth.ectopic.mean() == pytest.approx(0.2, abs=0.04)
    assert intervals[truth.ectopic[1:]].max() < intervals[~truth.ectopic[1:]].min()


def test_modulation_and_waves():
    def at(offset, **options):
        truth = simulate_emg_ecg(30, highpass=None, seed=0, **options)
        return truth.ecg[0, truth.beats[:-1] + offset]

    assert np.ptp(at(0, modulation=0)) < 0.01 * -at(0).mean() < 0.1 * np.ptp(at(0))
    assert np.abs(at(540, waves=False)).max() < 1e-9 < 1e-4 < at(540).min()


@pytest.mark.parametrize("as_given", [np.asarray, lambda x: as_raw(x[::2], 1000)], ids=["array", "raw at another rate"])
def test_fitted_to_a_recording(as_given):
    model = signal.sosfilt(signal.butter(3, (220, 280), "bandpass", fs=2000, output="sos"), noise(40_000))
    hertz, power = signal.welch(simulate_emg_ecg(20, fit_to=as_given(model), seed=0).emg[0], 2000)
    assert np.average(hertz, weights=power) == pytest.approx(250, abs=5)


@pytest.mark.parametrize(
    "options",
    [{"duration": 0.1}, {"ectopic": 0.9}, {"ratio_db": [1, 2]}, {"n_channels": 0}, {"fit_to": [1, 2]}],
    ids=str,
)
def test_simulator_names_mistakes(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        simulate_emg_ecg(**options)


def test_waveform_error_leaves_out_the_ends():
    cleaned = np.array([9, 9, 9, 2, 1, 1, 1, 1, 9, 9])
    assert metrics.waveform_error(cleaned, np.ones(10), window=4) == 1 / 5


def test_template_error():
    assert metrics.template_error([0, 1, 2, 0, 0, 3, 6, 0], [2, 6, 99], length=2) == 2 + 8


def test_alignment_errors_are_the_jitter():
    beats, jitter = np.arange(500, 19_000, 800), np.random.default_rng(0).integers(-6, 7, 24)
    ecg = -train(qrs(), beats, 20_000)
    assert metrics.alignment_error(ecg, beats) == pytest.approx(0, abs=1e-9)
    assert metrics.alignment_error(ecg, beats + jitter) == pytest.approx(jitter.std(ddof=1))
    assert 0.1 < metrics.mixed_alignment_error(ecg + 0.05 * noise(20_000), beats) < 1
