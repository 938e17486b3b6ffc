"""A heart that is learnt from many recordings, applied, corrected and streamed."""

import pickle
import tracemalloc

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_siesc import StreamingCanceller, clean_ecg_siesc, learn_heart, read_heart

from helpers import as_raw, error, mixed, noise, streamed, truth

SIMULATION = truth(40, n_channels=2)
NAMES = ["Left", "Right"]
STARTS = range(0, 24_000, 2000)


def trial(start=30_000, length=2000):
    return as_raw(mixed(SIMULATION)[:, start : start + length], names=NAMES, first_samp=start)


def events_in(start, length=2000):
    beats = SIMULATION.beats[(SIMULATION.beats >= start) & (SIMULATION.beats < start + length)]
    return np.column_stack([beats, 0 * beats, 0 * beats + 1])


def error_with(heart):
    starts = range(30_000, 38_000, 2000)
    cleaned = [heart.apply(trial(start), verbose="error").get_data() for start in starts]
    return error(np.hstack(cleaned), SIMULATION.emg[:, 30_000:38_000])


@pytest.fixture(scope="module")
def heart():
    return learn_heart([trial(start) for start in STARTS], verbose=False)


def test_trials_too_short_alone_teach_together(heart):
    assert error_with(heart) < 0.06
    assert (heart.ch_names, heart.sfreq, heart.heart_found.tolist()) == (NAMES, 1000, [True, True])
    assert heart.heart_rate == pytest.approx(72, abs=3)
    assert repr(heart).startswith(f"<HeartModel | {heart.n_beats.max()} beats, {heart.heart_rate:.0f} bpm, heart in 2")


def test_the_order_of_channels_does_not_matter(heart):
    trials = [trial(start).reorder_channels(NAMES[:: -1 if start else 1]) for start in STARTS]
    assert_array_equal(learn_heart(trials, n_jobs=2).templates, heart.templates)
    cleaned = heart.apply(trial().reorder_channels(NAMES[::-1]))
    assert_array_equal(cleaned.get_data(NAMES), heart.apply(trial()).get_data())


def test_epochs_teach_and_stay_unloaded():
    onsets = [[start, 0, 1] for start in range(0, 22_000, 2100)]
    epochs = mne.Epochs(trial(0, 24_000), np.array(onsets), tmin=0, tmax=1.9, baseline=None)
    heart = learn_heart([epochs, trial(26_000)])
    assert not epochs.preload
    assert error_with(heart) < 0.06
    emg = [SIMULATION.emg[:, start : start + 1901] for start, _, _ in onsets]
    cleaned, fit = heart.apply(epochs, return_fit=True)
    assert error(cleaned.get_data(), np.array(emg)) < 0.06
    assert fit.heart_found.all()


def test_lazily_and_in_threads(heart, tmp_path):
    trial(24_000, 10_000).save(tmp_path / "a_raw.fif")
    raw = mne.io.read_raw(tmp_path / "a_raw.fif")
    lazy, expected = heart.apply(raw, lazy=True), heart.apply(raw).get_data()
    assert not (lazy.preload or raw.preload)
    assert_allclose(lazy.get_data(), expected, rtol=0, atol=1e-15)
    assert_array_equal(heart.apply(raw, n_jobs=2).get_data(), expected)


def test_beats_from_lists_of_events_or_a_lead():
    assert error_with(learn_heart(map(trial, STARTS), events=list(map(events_in, STARTS)))) < 0.06
    leads = [as_raw(SIMULATION.ecg[0, start:][:2000], kinds="ecg", names=["ECG"]) for start in STARTS]
    trials = [as_raw(trial(start).get_data(), names=NAMES) for start in STARTS]
    heart = learn_heart([one.add_channels([lead]) for one, lead in zip(trials, leads, strict=True)], ecg_ch="ECG")
    assert heart.ch_names == NAMES
    assert error_with(heart) < 0.06


def test_batches_add_up_in_memory_that_does_not_grow(monkeypatch):
    monkeypatch.setattr("mne_siesc._base.recording.BLOCK_SECONDS", 15.0)

    def learnt(count):
        tracemalloc.start()
        try:
            heart = learn_heart(trial(4000 * (n % 6), 4000) for n in range(count))
            return heart, tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    (few, small), (many, large) = learnt(6), learnt(21)
    assert many.n_beats.min() > 3 * few.n_beats.max()
    assert large < small + 6 * trial(0, 4000).get_data().nbytes
    assert error_with(many) < 0.06


@pytest.mark.parametrize(("sfreq", "bpm", "heart_rate"), [(2148.148, 72, (30, 220)), (4000, 600, (250, 800))])
def test_odd_rates_and_rodents(sfreq, bpm, heart_rate, tmp_path):
    simulation = truth(1500 / bpm, sfreq, heart_rate=bpm)
    trials = [as_raw(x, sfreq) for x in np.array_split(mixed(simulation), 10)]
    heart = learn_heart(trials, heart_rate=heart_rate)
    heart.save(tmp_path / "heart.json")
    again = read_heart(tmp_path / "heart.json")
    cleaned = [again.apply(one, verbose="error").get_data() for one in trials]
    left = [np.mean((x - emg) ** 2) for x, emg in zip(cleaned, np.array_split(simulation.emg[0], 10), strict=True)]
    assert np.median(left) < 0.1 * np.mean(simulation.emg**2)
    assert_array_equal(heart.apply(trials[0], verbose="error").get_data(), cleaned[0])
    assert again.heart_rate == pytest.approx(bpm, rel=0.05)


def test_beats_go_through_the_browser_and_come_back(heart):
    raw = trial(length=4000)
    raw.set_annotations(heart.apply(raw, return_fit=True)[1].to_annotations())
    deleted = round(1000 * (raw.annotations.onset[1] - raw.first_time))
    raw.annotations.delete(1)
    events = mne.events_from_annotations(raw, regexp="beat")[0]
    cleaned = heart.apply(raw, events=events, verbose="error").get_data()
    assert error(cleaned, raw.get_data(), slice(deleted - 50, deleted + 50)) < 0.01
    assert error(cleaned, SIMULATION.emg[:, 30_000:34_000], slice(deleted + 500, None)) < 0.06


def test_beats_that_were_not_found_are_aligned(heart):
    expected, fit = heart.apply(trial(length=4000), return_fit=True)
    typed = fit.events[:, 0] + np.resize([35, -40, 12], len(fit.events))
    cleaned, again = heart.apply(trial(length=4000), events=typed, return_fit=True)
    assert_allclose(again.events, fit.events, atol=1)
    assert error(cleaned.get_data(), expected.get_data()) < 0.02


def test_no_heart_is_warned_of_and_changes_nothing(tmp_path):
    with pytest.warns(RuntimeWarning, match="expect_heart=True"):
        learn_heart(as_raw(noise((2, 5000)), names=NAMES)).save(tmp_path / "none.json")
    none = read_heart(tmp_path / "none.json")
    assert "heart in 0 of 2" in repr(none)
    assert [axes.get_title("left") for axes in none.plot(show=False).axes] == ["Left: no heart", "Right: no heart"]
    for events in (None, events_in(30_000, 8000)):
        with pytest.warns(RuntimeWarning, match="unchanged"):
            cleaned = none.apply(trial(length=8000), events=events)
        assert_array_equal(cleaned.get_data(), trial(length=8000).get_data())


def test_an_expected_heart_is_learnt_from_two_seconds():
    assert learn_heart(trial(), expect_heart=True).heart_found.all()
    cleaned = clean_ecg_siesc(trial(), expect_heart=True, verbose="error").get_data()
    assert error(cleaned, SIMULATION.emg[:, 30_000:32_000]) < 0.3


def test_the_plot_shows_each_template(heart):
    for axes, template in zip(heart.plot(show=False).axes, heart.templates[0], strict=True):
        assert_array_equal(axes.lines[0].get_xydata().T, [heart.times, template])


@pytest.mark.parametrize(
    ("insts", "options", "cause"),
    [
        ([], {}, "insts is empty"),
        ("trial.fif", {}, "got str"),
        ([trial(), noise(9)], {}, "got ndarray"),
        ([trial(), trial().pick("Left")], {}, "'Right', which is missing"),
        ([trial(), as_raw(noise((2, 99)), 500, names=NAMES)], {}, "this recording has 500 Hz"),
        ([trial(), trial()], {"events": [events_in(30_000)]}, "one array of events for each"),
        ([trial()], {"events": [events_in(30_000)] * 2}, "and has more"),
        ([trial(), trial()], {"events": events_in(30_000)[:2]}, "one array of events for each"),
        ([trial(), trial()], {"events": [events_in(30_000), None]}, "one array of events for each"),
        (trial(), {"expect_heart": "yes"}, "True or False"),
    ],
)
def test_mistakes(insts, options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        learn_heart(insts, **options)


def test_a_stream_starts_from_a_heart_in_its_own_order(heart):
    x, emg = (both[::-1, 30_000:34_000] for both in (mixed(SIMULATION), SIMULATION.emg))
    assert error(streamed(x, 200, heart=heart, ch_names=NAMES[::-1])[0], emg) < 0.1
    with pytest.raises(ValueError, match=r"and not on \['Back'\]"):
        StreamingCanceller(1000, 1, heart=heart, ch_names=["Back"])
    with pytest.raises(ValueError, match="2000 Hz"):
        StreamingCanceller(2000, 2, heart=heart)


def test_a_streams_heart_is_saved_and_applied(tmp_path):
    canceller = StreamingCanceller(1000, 2, ch_names=NAMES)
    assert canceller.heart is None
    assert repr(canceller) == "<StreamingCanceller | 2 channels at 1000 Hz, 300 ms delay, 0.0 s in, learning>"
    canceller.process(mixed(SIMULATION)[:, :15_000])
    assert repr(canceller).endswith("15.0 s in, subtracting>")
    canceller.flush()
    canceller.heart.save(tmp_path / "heart.json")
    assert error_with(read_heart(tmp_path / "heart.json")) < 0.1


@pytest.mark.parametrize("knows", [False, True])
def test_a_stream_that_is_pickled_after_each_chunk_goes_on_the_same(knows, heart):
    steady = StreamingCanceller(1000, 2, heart=heart if knows else None)
    pickled = pickle.loads(pickle.dumps(steady))
    for chunk in np.array_split(mixed(SIMULATION)[:, :9000], 23, axis=1):
        assert_array_equal(pickled.process(chunk), steady.process(chunk))
        pickled = pickle.loads(pickle.dumps(pickled))
    assert pickled.ready
