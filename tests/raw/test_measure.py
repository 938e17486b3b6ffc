"""The measures of a user's own windows and band."""

import tracemalloc

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from mne_siesc import clean_ecg_siesc

from helpers import SFREQ, as_raw, mixed, truth

SIMULATION = truth(60, n_channels=2)
SECONDS = np.column_stack([np.arange(1, 59), np.arange(2, 60)])
MEASURES = ("rms", "rms_error_percent", "median_hz", "median_error_hz", "error_percent")


def passed(x, band=20, sfreq=SFREQ):
    kind = "bandpass" if np.ndim(band) else "highpass"
    return signal.sosfiltfilt(signal.butter(4, band, kind, fs=sfreq, output="sos"), x)


def column(rows, key):
    return np.array([row[key] for row in rows])


def rms_of_seconds(x):
    return np.sqrt((x.reshape(len(x), 60, -1)[:, 1:59] ** 2).mean(axis=2)).ravel()


@pytest.fixture(scope="module")
def result():
    return clean_ecg_siesc(SIMULATION.raw, return_fit=True)


@pytest.mark.parametrize("band", [(20, 450), (5, 40), (100, 120)])
def test_the_rms_is_that_of_the_filtered_output(result, band):
    cleaned, fit = result
    rows = fit.measure(SECONDS, band=band)
    assert_allclose(column(rows, "rms"), rms_of_seconds(passed(cleaned.get_data(), band)), rtol=0.01)
    assert list(column(rows, "channel")) == list(np.repeat(cleaned.ch_names, 58))
    assert list(rows[0]) == ["channel", "onset", "duration", "description", *MEASURES]


def test_the_bound_of_a_second_holds_and_is_tight(result):
    rows = result[1].measure(SECONDS)
    errors = 100 * np.abs(column(rows, "rms") / rms_of_seconds(passed(SIMULATION.emg)) - 1)
    bounds = column(rows, "rms_error_percent")
    assert np.mean(errors <= bounds) >= 0.9
    assert np.median(bounds) < 5


def test_the_whole_is_one_figure_however_it_is_asked_for(result):
    fit = result[1]
    whole, window, summary = fit.measure(), fit.measure([(0, 60)]), fit.summary()
    assert_allclose(column(whole, "error_percent"), 100 * fit.error, rtol=1e-3)
    assert_allclose(column(whole, "rms"), column(summary, "rms_after"), rtol=1e-4)
    for key in ("rms", "median_hz", "error_percent", "rms_error_percent"):
        assert_allclose(column(window, key), column(whole, key), rtol=0.02)


def test_windows_keep_their_order(result):
    forwards = result[1].measure(SECONDS[:5])
    assert result[1].measure(SECONDS[4::-1])[:5] == forwards[4::-1]
    assert result[1].measure(np.zeros((0, 2))) == []


@pytest.mark.parametrize("date", [None, 1e9])
def test_annotations_and_their_label_count_from_the_first_sample(date):
    raw = SIMULATION.raw.copy().set_meas_date(date).crop(10)
    raw.set_annotations(mne.Annotations([2, 12, 30], [3, 4, 1], ["hold", "hold", "rest"]))
    fit = clean_ecg_siesc(raw, return_fit=True)[1]
    expected = [row | {"description": "hold"} for row in fit.measure([(2, 5), (12, 16)])]
    assert fit.measure("hold") == fit.measure(raw.annotations[:2]) == expected


@pytest.mark.parametrize(
    ("windows", "band", "message"),
    [
        ([(1, 2), (3, 3)], (20, None), "Window 1, from 3 to 3 s, is empty"),
        ([(5, 2)], (20, None), "from 5 to 2 s, is reversed"),
        ([(59, 61)], (20, None), "from 59 to 61 s, lies outside the recording, which lasts 60 s"),
        ([(-1, 2)], (20, None), "outside"),
        ([(np.nan, 2)], (20, None), "outside"),
        ("hold", (20, None), "No annotation has the label 'hold'"),
        ([(1, 2, 3)], (20, None), "windows must be"),
        (None, (20, 600), r"band=\(20, 600\).*Nyquist frequency, 500 Hz"),
        (None, (40, 20), "must rise"),
        (None, 20, "band must be"),
    ],
)
def test_what_cannot_be_meant_is_named(result, windows, band, message):
    with pytest.raises((ValueError, TypeError), match=message):
        result[1].measure(windows, band=band)


def test_a_gap_has_no_measures_and_lowers_none():
    x = mixed(SIMULATION)[0] + 0.1
    x[20_000:25_000] = np.nan
    inside, across, beside = clean_ecg_siesc(as_raw(x), return_fit=True)[1].measure([(21, 24), (17, 23), (17, 20)])
    assert np.isnan([inside[key] for key in MEASURES]).all()
    assert across["rms"] == pytest.approx(beside["rms"])


def test_epochs_are_measured_end_to_end():
    at = np.arange(1000, 55_000, 4100)
    events = np.column_stack([at, 0 * at, 0 * at + 1])
    epochs = mne.Epochs(SIMULATION.raw, events, None, 0, 2.999, None, preload=True)
    cleaned, fit = clean_ecg_siesc(epochs, return_fit=True)
    rows = fit.measure(3 * np.arange(len(at))[:, None] + [0, 3])
    assert_allclose(column(rows, "rms"), passed(cleaned.get_data()).std(axis=2).T.ravel(), rtol=0.02)


@pytest.mark.usefixtures("short_blocks")
def test_a_lazy_recording_is_measured_in_bounded_memory():
    peaks = []
    for duration in (1000, 3000):
        simulation = truth(duration, 500)
        fit = clean_ecg_siesc(simulation.raw, lazy=True, return_fit=True)[1]
        tracemalloc.start()
        (row,) = fit.measure([(0, duration)])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert row["rms"] == pytest.approx(passed(simulation.emg[0], sfreq=500).std(), rel=0.01)
    assert peaks[1] < 1.5 * peaks[0]
