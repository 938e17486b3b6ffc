"""Epochs, and the same as arrays."""

from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import detrend

from mne_siesc import cancel_ecg, clean_ecg_siesc
from mne_siesc._base import spans
from mne_siesc._base.trials import Trials
from mne_siesc.raw.epochs import LaidOut
from mne_siesc.raw.reading import as_recording

from helpers import SFREQ, as_raw, error, mixed, noise, truth

SIMULATION = truth(60)
FIRST = 500
APART = np.arange(1000, 58_000, 1730)
OVERLAPPING = np.cumsum(np.random.default_rng(0).integers(200, 700, 110)) + 1000


def cut(x, samples, **options):
    """Epochs of a channel, between a lead and a channel that must not change."""
    data = [SIMULATION.ecg[0] + 1e-6 * noise(60_000), np.squeeze(x), noise(60_000)]
    raw = as_raw(data, SFREQ, ["ecg", options.pop("kind", "emg"), "misc"], ["Lead", "Dia", "Flow"], FIRST)
    raw.set_annotations(options.pop("annotations", None))
    events = np.column_stack([samples + FIRST, 0 * samples, 1 + np.arange(len(samples)) % 2])
    return mne.Epochs(raw, events, {"in": 1, "out": 2}, -0.3, 1.2, **{"baseline": None, **options})


def error_of(cleaned, samples, **options):
    return error(cleaned.get_data("Dia"), cut(SIMULATION.emg, samples, **options).get_data("Dia"))


@pytest.mark.parametrize("preload", [False, True])
def test_all_but_the_picked_samples_come_through(preload):
    bad = {"annotations": mne.Annotations([10], [1], ["BAD"])}
    metadata = pd.DataFrame({"trial": np.arange(len(APART))})
    epochs = cut(mixed(SIMULATION), APART, metadata=metadata, preload=preload, **bad)
    cleaned = clean_ecg_siesc(epochs)
    assert epochs.preload == preload
    epochs.load_data()
    assert len(cleaned) < len(APART)
    assert_array_equal(cleaned.events, epochs.events)
    assert_array_equal(cleaned.times, epochs.times)
    assert (cleaned.drop_log, cleaned.event_id) == (epochs.drop_log, epochs.event_id)
    assert cleaned.metadata.equals(epochs.metadata)
    assert_array_equal(cleaned.get_data(["Lead", "Flow"]), epochs.get_data(["Lead", "Flow"]))
    assert error_of(cleaned, APART, **bad) < 0.08 < 2 < error_of(epochs, APART, **bad)
    assert clean_ecg_siesc(epochs, copy=False) is epochs
    assert_array_equal(epochs.get_data(), cleaned.get_data())


@pytest.mark.parametrize("preload", [False, True])
def test_epochs_from_a_file(tmp_path, preload):
    cut(mixed(SIMULATION), OVERLAPPING, baseline=(None, 0)).save(tmp_path / "a-epo.fif")
    cleaned, fit = clean_ecg_siesc(mne.read_epochs(tmp_path / "a-epo.fif", preload=preload), return_fit=True)
    assert fit.original.n_times == np.ptp(OVERLAPPING) + 1501
    assert error_of(cleaned, OVERLAPPING, baseline=(None, 0)) < 0.03


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"baseline": (None, 0)},
        {"kind": "eeg", "detrend": 1},
        {"kind": "eeg", "detrend": 1, "baseline": (-0.2, -0.1)},
    ],
)
def test_overlapping_epochs_get_what_their_recording_would(options):
    first, last = OVERLAPPING[0] - 300, OVERLAPPING[-1] + 1201
    whole = mixed(SIMULATION)
    whole[first:last] = cancel_ecg(whole[first:last], SFREQ)
    cleaned, fit = clean_ecg_siesc(cut(mixed(SIMULATION), OVERLAPPING, **options), "Dia", return_fit=True)
    assert error(cleaned.get_data("Dia"), cut(whole, OVERLAPPING, **options).get_data("Dia")) < 2e-3
    assert len(fit.events) == pytest.approx(np.sum((SIMULATION.beats > first) & (SIMULATION.beats < last)), abs=1)
    if cleaned.baseline:
        assert_allclose(cleaned.get_data(), cleaned.copy().apply_baseline(cleaned.baseline).get_data(), atol=1e-14)


def test_what_overlaps_does_not_seem_to_repeat():
    epochs = cut(
        1e-5 * noise(60_000) + SIMULATION.ecg[0] * (np.abs(np.arange(60_000) - SIMULATION.beats[9]) < 300),
        SIMULATION.beats[9] - np.arange(1100, 0, -37),
        baseline=(None, 0),
    )
    with pytest.warns(RuntimeWarning, match="unchanged"):
        assert_array_equal(clean_ecg_siesc(epochs).get_data(), epochs.get_data())


@pytest.mark.parametrize("seed", range(6))
def test_overlaps_are_found_in_any_order_with_gaps_trends_and_coarse_steps(seed):
    rng = np.random.default_rng(seed)
    x = np.rint(rng.standard_normal((1 + seed % 3, 3000)) * [3, 1000][seed % 2])
    x[:, 700:720], x[0, 1500:1510] = 0, np.nan
    starts = rng.permutation(np.r_[np.arange(0, 1800, 70), 705, 350, 350, 2300, 2450])
    data = np.array([x[:, start : start + 200] for start in starts])
    data += rng.standard_normal((len(data), len(x), 1)) * (1 + np.arange(200) / 100)
    trials = Trials.of(data)
    assert sorted(np.diff(trials.pieces).ravel()) == [350, 1950]
    for channel, line in enumerate(trials.join(data)):
        assert_allclose(detrend(np.nan_to_num(np.diff(trials.cut(line) - data[:, channel], 2))), 0, atol=1e-6)


@pytest.mark.parametrize("data", [noise((9, 2, 100)), np.zeros((9, 2, 100)), np.full((9, 2, 100), np.nan)])
def test_what_does_not_overlap_keeps_its_order(data):
    trials = Trials.of(data)
    assert_array_equal(trials.starts, 100 * np.arange(9))
    assert_array_equal(trials.join(data), np.hstack(data))


def test_epochs_resampled_one_by_one_teach_each_moment_once():
    laid_out = LaidOut.of(cut(mixed(SIMULATION), OVERLAPPING, preload=True).resample(800), ["Dia"])
    once = laid_out.raw.n_times - spans.total(laid_out.repeated)
    assert once == pytest.approx(0.8 * (np.ptp(OVERLAPPING) + 1501), rel=0.01)
    response = 10 * np.sin(np.arange(1000) / 50)
    made_up = mne.EpochsArray(noise((30, 1, 1000)) + response, mne.create_info(1, SFREQ, "emg"))
    assert not len(LaidOut.of(made_up, ["0"]).repeated)


@pytest.mark.parametrize("decim", [1, 2])
def test_beats_from_a_lead_or_from_the_recording(decim):
    with mne.use_log_level("error"):
        epochs, expected = (cut(x, APART, decim=decim) for x in (mixed(SIMULATION), SIMULATION.emg))
    given = SIMULATION.beats + FIRST
    for source in ({"ecg_ch": "Lead"}, {"events": given}):
        assert error(clean_ecg_siesc(epochs, **source).get_data("Dia"), expected.get_data("Dia")) < 0.15
    fit = clean_ecg_siesc(epochs, events=given, method="paper", return_fit=True, verbose="error")[1]
    peaks = fit.original.get_data()[0, fit.events[:, 0]]
    assert np.median(peaks) == pytest.approx(np.median(SIMULATION.ecg[0, SIMULATION.beats]), rel=0.1)


def test_a_skip_in_the_epochs_is_left_as_it_is():
    skip = mne.Annotations([APART[5] / SFREQ - 0.3], [1.501], ["BAD_ACQ_SKIP"])
    epochs = cut(mixed(SIMULATION), APART, annotations=skip, reject_by_annotation=False)
    changed = (clean_ecg_siesc(epochs).get_data() != epochs.get_data()).any(axis=(1, 2))
    assert np.flatnonzero(~changed).tolist() == [5]


def test_the_core_is_told_of_events_joins_and_repeats_whatever_is_skipped():
    laid_out = LaidOut.of(cut(mixed(SIMULATION), np.array([1000, 1400, 5000]), preload=True), ["Dia"])
    recording = replace(laid_out, repeated=np.array([[5, 9]])).parted(as_recording(laid_out.raw, [0], []))
    assert recording.triggers.tolist() == [300, 700, 2201]
    assert (recording.breaks.tolist(), recording.suspect.tolist()) == ([[1901, 1901]], [[5, 9]])


def test_the_fit_of_epochs_can_be_drawn():
    fit = clean_ecg_siesc(cut(mixed(SIMULATION), APART), return_fit=True)[1]
    assert fit.heart_rate == pytest.approx(72, rel=0.1)
    assert fit.concerns == {}
    assert error(fit.removed.get_data(), np.hstack(cut(SIMULATION.ecg, APART).get_data("Dia"))) < 0.03
    for plot in (fit.plot, fit.plot_templates, fit.plot_spectrum):
        assert plot(show=False).axes[0].lines
    assert (
        len(fit.original.copy().set_annotations(fit.to_annotations()).annotations) == len(fit.events) + len(APART) - 1
    )


@pytest.mark.parametrize("samples", [APART, OVERLAPPING], ids=["apart", "overlapping"])
def test_an_array_gets_what_epochs_do(samples):
    data = cut(mixed(SIMULATION), samples).get_data("Dia")
    expected = clean_ecg_siesc(mne.EpochsArray(data, mne.create_info(1, SFREQ, "emg"))).get_data()
    assert_array_equal(cancel_ecg(data, SFREQ), expected)
    epoch, beat = np.nonzero(np.abs(SIMULATION.beats - samples[:, None] - 450) <= 750)
    given = epoch * 1501 + SIMULATION.beats[beat] - samples[epoch] + 300
    assert error(cancel_ecg(data, SFREQ, beats=given), cut(SIMULATION.emg, samples).get_data("Dia")) < 0.1


def test_mistakes():
    epochs = cut(mixed(SIMULATION), APART)
    with pytest.raises(ValueError, match="Leave out lazy=True"):
        clean_ecg_siesc(epochs, lazy=True)
    with pytest.raises(ValueError, match="all were dropped"), mne.use_log_level("error"):
        clean_ecg_siesc(cut(mixed(SIMULATION), APART, reject={"emg": 1e-12}))
    with pytest.raises(ValueError, match="looks transposed"):
        cancel_ecg(epochs.get_data().swapaxes(1, 2), SFREQ)
