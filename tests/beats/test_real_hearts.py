"""Hearts as labs record them are found, in any rhythm and whatever was done to the file."""

import numpy as np
import pytest
from scipy import ndimage, signal
from troubles import SECONDS, pulses, tone

from mne_siesc import cancel_ecg, clean_ecg_siesc, find_beats

from helpers import (
    DATA,
    SFREQ,
    as_raw,
    assert_same_beats,
    error,
    lags,
    mistakes,
    mixed,
    needs_data,
    noise,
    qrs,
    train,
    truth,
)

SIMULATION = truth(60)
EMG, ECG = SIMULATION.emg[0], SIMULATION.ecg[0]
INTERVALS = {
    "fibrillation": 0.33 + np.random.default_rng(0).gamma(4, 0.095, 200),
    "dropped beats": np.resize([0.8, 0.8, 1.6], 200),
    "bigeminy": np.resize([0.5, 1.0], 200),
    "36 a minute": np.full(200, 1.67),
    "165 a minute": np.full(200, 0.364),
    "a sudden tachycardia": np.repeat([0.9, 0.4, 0.9], [20, 50, 130]),
}


def highpassed(x, sfreq, hertz):
    return signal.sosfiltfilt(signal.butter(4, hertz, "highpass", fs=sfreq, output="sos"), x)


CHANGES = {
    "none": lambda x, sfreq: x,
    "1 Hz": lambda x, sfreq: highpassed(x, sfreq, 1),
    "5 Hz": lambda x, sfreq: highpassed(x, sfreq, 5),
    "15 Hz forwards": lambda x, sfreq: signal.sosfilt(signal.butter(2, 15, "hp", fs=sfreq, output="sos"), x - x[0]),
    "hum": lambda x, sfreq: x + 30 * x.std() * np.sin(2 * np.pi * 60.02 * np.arange(len(x)) / sfreq),
}


@needs_data
@pytest.mark.filterwarnings("ignore:Check")
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("name", ["diaphragm", "exo_back", "exo_back_resting", "student_02_exercise"])
def test_a_plain_heart_is_found_whatever_was_done(name, change):
    record = np.load(DATA / f"field/{name}.npz")
    sfreq, beats = float(record["sfreq"]), record["beats"]
    found = find_beats(CHANGES[change](record["counts"][0] * 1.0, sfreq), sfreq)
    offsets = lags(found, beats)
    assert np.mean(np.abs(offsets - np.median(offsets)) < 0.06 * sfreq) > 0.85
    assert len(found) < 1.2 * record["counts"].shape[1] / np.median(np.diff(beats))


@pytest.mark.filterwarnings("ignore:Check")
@pytest.mark.parametrize("rhythm", INTERVALS)
def test_any_rhythm(rhythm):
    beats = (SFREQ * np.cumsum(INTERVALS[rhythm] * (1 + 0.02 * noise(200)))).astype(int)
    beats = beats[beats < 59_700]
    found = find_beats(EMG + 0.3 * np.ptp(ECG) * train(qrs(0.01), beats, 60_000), SFREQ)
    assert sum(map(len, mistakes(found, beats))) <= 2


@pytest.mark.filterwarnings("ignore:Check")
def test_a_heart_that_shows_only_between_efforts():
    effort = ndimage.gaussian_filter1d((SECONDS % 5 < 2.3).astype(float), 100) ** 2
    emg = 2 * ECG.std() * highpassed(noise(60_000), SFREQ, 20) * (1 + 20 * effort)
    assert error(cancel_ecg(emg + ECG, SFREQ), emg, effort < 0.003) < 0.03


def test_every_second_beat_may_be_small():
    beats = SIMULATION.beats
    gains = np.where(np.searchsorted((beats[1:] + beats[:-1]) // 2, np.arange(60_000)) % 2, 0.25, 1)
    assert_same_beats(find_beats(0.3 * EMG + gains * ECG, SFREQ), beats, ignoring=[(59_800, np.inf)])


def test_hum_a_hundred_times_the_qrs():
    x = mixed(SIMULATION) + 100 * np.ptp(ECG) * tone(50.03)
    assert_same_beats(find_beats(x, SFREQ), SIMULATION.beats, ignoring=[(0, 500), (59_500, np.inf)])


def with_lead(x, lead):
    raw = as_raw([x, lead + 1e-6 * noise(60_000)], kinds=["emg", "ecg"], names=["EMG", "ECG"])
    return clean_ecg_siesc(raw, ecg_ch="ECG", return_fit=True)


@pytest.mark.parametrize("lag", [-3.1, 0.6, 2.0])
def test_a_lead_that_is_out_of_step_by_seconds_is_followed(lag):
    cleaned, _ = with_lead(mixed(SIMULATION), np.interp(SECONDS - lag, SECONDS, ECG))
    assert error(cleaned.get_data()[0], EMG, slice(500, -500)) < 0.03


@pytest.mark.filterwarnings("ignore:Check")
def test_the_emg_adds_no_beats_to_a_clear_lead():
    spikes = np.ptp(ECG) * pulses(np.cumsum(1.1 + 0.03 * noise(52)), 0.008)
    _, fit = with_lead(mixed(SIMULATION) + spikes, ECG)
    assert_same_beats(fit.events[:, 0], SIMULATION.beats, ignoring=[(59_800, np.inf)])


def test_a_heart_on_a_clock_is_told_from_a_stimulator_by_its_t_wave():
    beats, t_wave = np.arange(500, 59_000, 857), 0.25 * np.exp(-0.5 * (np.arange(-200, 201) / 45) ** 2)
    paced, muscle = train(qrs(0.012), beats, 60_000), 0.03 * noise(60_000)
    assert_same_beats(find_beats(paced + train(t_wave, beats + 290, 60_000) + muscle, SFREQ), beats)
    with pytest.warns(RuntimeWarning, match="on a clock, 70 times a minute"):
        assert len(find_beats(paced + muscle, SFREQ)) == 0


def test_a_large_p_wave_is_no_second_beat():
    simulation = truth(60, heart_rate=95, ratio_db=-15)
    p_waves = 0.12 * np.ptp(simulation.ecg) * train(qrs(0.012), simulation.beats - 260, 60_000)
    found = find_beats(mixed(simulation) + p_waves, SFREQ)
    assert sum(map(len, mistakes(found, simulation.beats))) <= 1


@pytest.mark.parametrize("width", [0.001, 0.003])
def test_the_ticks_of_a_pump_are_no_heart(width):
    times = np.cumsum(0.85 + 0.02 * noise(68))
    click = np.exp(-0.5 * (np.arange(-20, 21) / (width * SFREQ)) ** 2)
    with pytest.warns(RuntimeWarning, match="No heartbeat"):
        assert not len(find_beats(noise(60_000) + 20 * train(click, times * SFREQ, 60_000), SFREQ))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_every_given_beat_is_kept_where_few_of_them_show():
    simulation = truth(60, ratio_db=-10)
    x = simulation.emg[0] + simulation.ecg[0] * (np.abs(SECONDS - 30) < 2)
    events = np.column_stack([simulation.beats, 0 * simulation.beats, 0 * simulation.beats + 999])
    fit = clean_ecg_siesc(as_raw(x), events=events, return_fit=True)[1]
    assert mistakes(fit.events[:, 0], simulation.beats) == ([], [])


def test_a_heart_that_vanishes_under_hum_is_warned_of():
    x = mixed(truth(60))
    x[15_000:35_000] = np.ptp(x) * np.clip(5 * np.sin(2 * np.pi * 50 * SECONDS[:20_000]), -3, 3)
    with pytest.warns(RuntimeWarning, match="The electrode may have come off"):
        cleaned = cancel_ecg(x, SFREQ)
    assert error(cleaned, truth(60).emg, np.r_[:15_000, 35_000:60_000]) < 0.03
