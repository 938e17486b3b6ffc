"""What is in doubt is said, once, with the channels, the cause, the time and the way out."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import signal
from troubles import SECONDS, pulses

from mne_siesc import cancel_ecg, clean_ecg_siesc, find_beats
from mne_siesc.beats.concerns import Code

from helpers import SFREQ, as_raw, assert_same_beats, error, mixed, noise, qrs, tail, train, truth

SIMULATION = truth(60)
EMG, ECG = SIMULATION.emg[0], SIMULATION.ecg[0]


def said(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*arguments, **options)
    assert all(warning.category is RuntimeWarning for warning in caught)
    assert all(Code(warning.message.code) for warning in caught)
    return result, [str(warning.message) for warning in caught]


def test_a_slow_oscillation_is_left_and_marked_but_not_warned_of():
    x, flutter = mixed(SIMULATION), slice(30_000, 35_000)
    turns = np.cumsum(5 + 40 * np.convolve(noise(5000), np.ones(200) / 200, "same")) / SFREQ
    x[flutter] = EMG[flutter] + np.ptp(ECG) * np.sin(2 * np.pi * turns) * np.hanning(5000) ** 0.1
    (cleaned, fit), messages = said(clean_ecg_siesc, as_raw(x, names=["Dia"]), return_fit=True)
    assert (messages, fit.concerns) == ([], {})
    assert [(one.kind, one.start, one.stop) for one in fit.stretches] == [
        ("no heart", pytest.approx(30, abs=1), pytest.approx(35, abs=1))
    ]
    assert_array_equal(cleaned.get_data()[0, 30_600:34_400], x[30_600:34_400])


def test_a_second_heart_is_named_with_its_rate():
    other = truth(60, heart_rate=105, n_channels=2, seed=1).ecg[1]
    messages = said(cancel_ecg, mixed(SIMULATION) + other, SFREQ)[1]
    named = [message for message in messages if "a second rhythm" in message]
    assert len(named) == 1
    assert "heart_rate=" in named[0]
    assert any(f"at {rate} a minute" in named[0] for rate in (71, 72, 73, 104, 105, 106))


def test_samples_saved_four_times():
    x = np.repeat(mixed(truth(30, 500, n_channels=2)), 4, axis=1)
    messages = [message for message in said(cancel_ecg, x, 2000)[1] if "saved" in message]
    assert len(messages) == 1
    assert "channel 0 throughout (each sample was saved 4 times), channel 1" in messages[0]


def test_a_muscle_that_pauses_at_each_beat_is_no_concern():
    emg = 0.5 * EMG * (1 - 0.8 * train(np.ones(161), SIMULATION.beats, len(EMG)))
    (cleaned, fit), messages = said(clean_ecg_siesc, as_raw(ECG + emg), return_fit=True)
    assert fit.locked_after[0] < -5
    assert error(cleaned.get_data(), emg) < 0.03
    assert messages == []


@pytest.mark.parametrize("width", [1, 100], ids=["rectified", "envelope"])
def test_a_rectified_signal_is_named_first_and_has_no_stated_error(width):
    x = np.sqrt(np.convolve(mixed(SIMULATION) ** 2, np.ones(width) / width, "same"))
    (_, fit), messages = said(clean_ecg_siesc, as_raw(x), return_fit=True)
    assert "rectified, or like an envelope" in messages[0]
    assert np.isnan(fit.error[0])


@pytest.mark.parametrize("drift", [0, 5, 50])
def test_a_raw_signal_above_zero_is_not_called_rectified(drift):
    x = mixed(SIMULATION) + drift * np.ptp(ECG) * np.exp(-SECONDS / 15)
    assert said(cancel_ecg, x - x.min(), SFREQ)[1] == []


def test_a_list_that_lacks_every_other_beat_is_warned_of():
    (cleaned, fit), messages = said(clean_ecg_siesc, SIMULATION.raw, events=SIMULATION.beats[::2], return_fit=True)
    assert len(messages) == 1
    assert all(part in messages[0] for part in ("between the beats that were subtracted", "miss none"))
    assert 0.5 < fit.error[0] / error(cleaned.get_data(), EMG) < 2


def test_no_heart_comes_with_a_bound_and_a_word_on_the_sampling_rate():
    with pytest.warns(RuntimeWarning, match=r"No heartbeat.* At most [0-2]\.\d % of the power.* sampling rate"):
        cancel_ecg(EMG, SFREQ)


def test_the_largest_error_is_told_first():
    lost = ECG * train(np.ones(400), SIMULATION.beats[::4], len(ECG))
    x = np.array([EMG, EMG + ECG - 0.6 * lost, EMG + ECG])
    kept = np.delete(SIMULATION.beats, np.s_[::4])
    messages = said(cancel_ecg, x, SFREQ, beats=kept)[1]
    assert [message[:12] for message in messages] == ["Check channe", "No heartbeat"]
    assert messages[0].index("channel 2") < messages[0].index("channel 1")


def test_a_faster_heart_gets_its_range_offered():
    x = mixed(truth(15, 2000, heart_rate=600, breathing_rate=150))
    with pytest.warns(RuntimeWarning, match=r"a faster heart.* Pass heart_rate=\(250, 800\)"):
        assert_array_equal(cancel_ecg(x, 2000), x)


def test_a_lone_clock_is_named():
    with pytest.warns(RuntimeWarning, match="on a clock, 60 times a minute.* paced heart, pass ecg_ch="):
        find_beats(EMG + np.ptp(ECG) * pulses(np.arange(0.3, 59.5, 1.0)), SFREQ)


def test_a_rising_rate_and_a_short_clip_are_no_concern():
    beats = np.interp(np.arange(119), SECONDS + SECONDS**2 / 60, SECONDS * SFREQ)[1:].round() + 5 * noise(118)
    rising = train(qrs(), beats, 60_000) + 0.05 * noise(60_000)
    for x in (rising, mixed(SIMULATION)[:6000], mixed(SIMULATION)[21_000:27_000]):
        (_, fit), messages = said(clean_ecg_siesc, as_raw(x), return_fit=True)
        assert (messages, fit.concerns, fit.stretches) == ([], {}, [])


@pytest.mark.parametrize(
    "lead", [np.zeros(60_000), noise(60_000), np.cumsum(noise(60_000))], ids=["dead", "noise", "loose"]
)
def test_a_bad_lead_gives_no_beats(lead):
    raw = as_raw([mixed(SIMULATION), 1e-4 * lead], kinds=["emg", "ecg"], names=["EMG", "ECG"])
    with pytest.warns(RuntimeWarning, match="No heartbeat was found in ecg_ch.* dead or loose"):
        assert_array_equal(clean_ecg_siesc(raw, ecg_ch="ECG").get_data(), clean_ecg_siesc(raw).get_data())


@pytest.mark.parametrize(("first", "last"), [(0, 0), (10, 100), (-40, -300), (250, 250)])
def test_a_lead_on_another_clock_is_followed(first, last):
    samples = np.arange(60_000)
    lead = np.interp(samples - np.linspace(first, last, 60_000), samples, ECG) + 1e-6 * noise(60_000)
    raw = as_raw([mixed(SIMULATION), lead], kinds=["emg", "ecg"], names=["EMG", "ECG"])
    cleaned, fit = clean_ecg_siesc(raw, ecg_ch="ECG", return_fit=True)
    assert_same_beats(fit.events[:, 0], SIMULATION.beats, within=0.004, ignoring=[tail(SIMULATION, 0.4)])
    assert error(cleaned.get_data()[0], EMG, slice(500, -500)) < 0.02


@pytest.mark.parametrize("hard", [slice(0, 270_000), slice(230_000, None)], ids=["first", "last"])
@pytest.mark.usefixtures("short_blocks")
def test_a_block_that_hides_the_heart_is_helped_by_its_neighbour(hard):
    simulation = truth(500, variability=0.2, heart_rate=90, ratio_db=0)
    x = mixed(simulation)
    x[hard] += np.convolve(noise(len(x)), np.diff(np.hanning(21)), "same")[hard] * 6 * simulation.ecg.std()
    inside = slice(0, 240_000) if hard.start == 0 else slice(260_000, None)
    alone, helped = said(find_beats, x[inside], SFREQ)[0], said(find_beats, x, SFREQ)[0]
    true = simulation.beats[(simulation.beats >= inside.start) & (simulation.beats < (inside.stop or len(x)))]
    assert len(alone) == 0
    assert np.mean(np.abs(helped[:, None] - true).min(axis=0) < 50) > 0.6


def test_the_guide_has_a_row_for_each_code():
    guide = (Path(__file__).parents[2] / "docs" / "guide.md").read_text(encoding="utf-8")
    section = guide.partition("## Warnings")[2].partition("### In a stream")[0]
    assert set(re.findall(r"^\| `(\w+)` \|", section, re.MULTILINE)) == set(Code)


def test_a_flat_channel_is_called_flat():
    raw = as_raw([EMG + ECG, 0 * EMG, EMG[::-1]], names=["heart", "dead", "limb"])
    (_, fit), messages = said(clean_ecg_siesc, raw, return_fit=True)
    assert fit.codes == {"dead": ["flat"], "limb": ["no_heart"]}
    assert fit.concerns["dead"] == ["flat or missing"]
    assert [message for message in messages if "'dead'" in message and "heartbeat" not in message]


def test_a_heart_that_is_found_in_only_a_part_says_so():
    (_, fit), _ = said(clean_ecg_siesc, as_raw(EMG + ECG * (SECONDS < 35)), return_fit=True)
    assert fit.codes == {"0": ["partly_found"]}
    assert "heartbeat found in only 5" in fit.summary()[0]["concerns"]


def test_a_lost_average_reference_is_told():
    x = mixed(truth(30, n_channels=4))
    assert not said(cancel_ecg, x, SFREQ)[1]
    assert any("average reference" in message for message in said(cancel_ecg, x - x.mean(axis=0), SFREQ)[1])


def test_a_sampling_rate_that_is_too_high_is_named_and_gives_no_bound():
    (_, fit), messages = said(clean_ecg_siesc, as_raw(EMG + ECG, 6 * SFREQ), return_fit=True)
    assert "the sampling rate is too high" in messages[0]
    assert fit.codes == {"0": ["faster_heart"]}
    assert np.isnan(fit.error[0])


@pytest.mark.parametrize("hertz", [3, 6])
def test_a_linear_envelope_that_rings_below_zero_is_named(hertz):
    x = signal.sosfiltfilt(signal.butter(4, hertz, fs=SFREQ, output="sos"), np.abs(0.5 * EMG + ECG))
    assert "like an envelope" in said(cancel_ecg, x, SFREQ)[1][0]


def test_gaps_are_listed_by_channel():
    x = mixed(truth(n_channels=2))
    x[:, 10_000:12_000], x[1, 20_000:20_010] = np.nan, np.nan
    fit = clean_ecg_siesc(as_raw(x, names=["a", "b"]), return_fit=True)[1]
    listed = [(one.kind, one.start, one.stop, one.ch_names) for one in fit.stretches]
    assert listed == [("gap", 10, 12, ("a", "b")), ("gap", 20, 20.01, ("b",))]
