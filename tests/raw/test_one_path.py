"""Knowing more never makes a result worse, and an option means the same wherever it is passed."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from troubles import SECONDS, pops, pulses

from mne_siesc import StreamingCanceller, cancel_ecg, clean_ecg_siesc, find_beats, learn_heart, si_find_events
from mne_siesc._base.pace import Pace
from mne_siesc.model.beats import Beats
from mne_siesc.model.heart import Heart
from mne_siesc.model.timebase import TimeBase
from mne_siesc.scalespace.params import resolve_params

from helpers import as_raw, assert_same_beats, error, mixed, noise, qrs, streamed, train, truth

SIMULATION = truth(40, n_channels=2)
INSIDE = slice(1000, -1000)


@pytest.fixture(scope="module")
def heart():
    return learn_heart(as_raw(mixed(SIMULATION)), verbose=False)


@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize("offsets", [[0], [-60], [150], [300], [0, 30]], ids=str)
def test_marks_may_lag_or_come_twice(heart, known, offsets):
    marks = np.sort(np.add.outer(SIMULATION.beats, offsets).ravel())
    clean = heart.apply if known else clean_ecg_siesc
    cleaned = clean(as_raw(mixed(SIMULATION)), events=marks[(marks > 0) & (marks < 40_000)], verbose="error")
    alone = cancel_ecg(mixed(SIMULATION), 1000)
    assert error(cleaned.get_data(), SIMULATION.emg, INSIDE) < 1.2 * error(alone, SIMULATION.emg, INSIDE)


@pytest.mark.parametrize("gain", [0, 0.2, 5, 1e6])
def test_a_channel_that_died_or_changed_its_gain_affects_no_other(heart, gain):
    gains = np.array([[1], [gain]])
    x = gains * mixed(SIMULATION)[:, 20_000:30_000]
    emg = gains * SIMULATION.emg[:, 20_000:30_000]
    cleaned = heart.apply(as_raw(x), verbose="error").get_data()
    assert error(cleaned[0], emg[0]) < 0.03
    assert np.sum((cleaned[1] - emg[1]) ** 2) <= 0.05 * np.sum(emg[1] ** 2)


@pytest.mark.filterwarnings("ignore:(The|What the) stream")
def test_a_stream_with_a_known_heart_survives_a_dead_channel(heart):
    cleaned = streamed(mixed(SIMULATION)[:, :12_000] * [[1], [0]], 200, heart=heart)[0]
    assert error(cleaned[0], SIMULATION.emg[0, :12_000]) < 0.1
    assert not cleaned[1].any()


def test_a_stream_adds_to_the_heart_that_it_was_given(heart):
    canceller = StreamingCanceller(1000, 2, heart=heart)
    canceller.process(mixed(SIMULATION)[:, :35_000])
    assert (canceller.heart.n_beats > heart.n_beats).all()


def test_a_stream_finds_a_mouse_in_a_wide_range():
    mouse = truth(10, 4000, heart_rate=600, breathing_rate=150)
    cleaned = streamed(mixed(mouse), 400, 4000, heart_rate=(30, 800), max_delay=0.05)[0]
    assert error(cleaned, mouse.emg, slice(-12_000, None)) < 0.25


def test_every_recording_with_given_beats_is_pooled():
    whole = truth(900, 250)
    raws = [whole.raw.copy().crop(start, start + 299.99) for start in (0, 300, 600)]
    events = [whole.beats[(whole.beats >= raw.first_samp) & (whole.beats <= raw.last_samp)] for raw in raws]
    assert learn_heart(raws, events=events).n_beats[0] > 0.95 * len(whole.beats)


def test_a_strangers_recording_is_left_out():
    own = [as_raw(x) for x in np.array_split(mixed(SIMULATION)[0], 3)]
    broad = 5e-4 * train(np.gradient(qrs(0.025)) * 25, SIMULATION.beats, 40_000) + SIMULATION.emg[1]
    alone = learn_heart(own)
    both = learn_heart([as_raw(broad[:15_000]), *own], verbose="error")
    assert_array_equal(both.n_beats, alone.n_beats)
    assert_allclose(both.templates, alone.templates, atol=0.02 * np.ptp(alone.templates))


def test_hearts_add_by_their_precisions_and_keep_each_others_classes():
    base = TimeBase.of(Pace(30, 220), 250)
    length = base.samples(0.34) + base.samples(0.55)
    narrow = train(qrs(0.01, 250), [base.samples(0.34)], length)
    broad = train(np.gradient(qrs(0.03, 250)), [base.samples(0.34)], length)
    bump = 0.1 * train(np.hanning(31), [170], length)
    first = Heart(base, narrow[None, None], np.array([[300.0]]), np.array([30]), 200.0, ((),))
    second = replace(first, templates=np.array([[narrow + bump], [broad]]), precisions=np.array([[100.0], [500.0]]))
    both = first + second
    assert (both.precisions.ravel().tolist(), both.n_beats.tolist()) == ([400, 500], [60])
    assert_allclose(both.templates[:, 0], [narrow + bump / 4, broad], atol=0.01)


def test_the_type_that_an_edf_never_stated_changes_nothing():
    x = mixed(truth(30, heart_rate=150))
    assert_array_equal(si_find_events(as_raw(x, kinds="eeg"), "eeg")[:, 0], find_beats(x, 1000))
    assert_same_beats(find_beats(x, 1000), truth(30, heart_rate=150).beats, ignoring=[(29_850, 30_000)])


def test_a_lead_that_holds_only_motion_is_not_believed():
    times = np.cumsum(np.random.default_rng(0).uniform(0.3, 1.6, 60))
    motion = pops(times[times < 59], noise(np.sum(times < 59))) + 0.02 * noise(len(SECONDS))
    raw = as_raw([mixed(truth(60)), 1e-3 * motion], kinds=["emg", "ecg"], names=["EMG", "ECG"])
    cleaned = clean_ecg_siesc(raw, ecg_ch="ECG", verbose="error").get_data("EMG")
    assert error(cleaned, truth(60).emg) < 1.2 * error(cancel_ecg(mixed(truth(60)), 1000), truth(60).emg)


@pytest.mark.parametrize("seed", range(3))
def test_a_long_walk_is_no_heart(seed):
    random = np.random.default_rng(seed)
    minutes = []
    for _ in range(4):
        steps = np.cumsum(random.normal(0.54, 0.012, 110))
        bursts = 1 + 3 * train(np.hanning(250), 1000 * steps[steps < 59.7] + 100, len(SECONDS))
        minutes.append(
            8 * pulses(steps, 0.012, random.normal(1, 0.15, 110)) + bursts * random.normal(size=len(SECONDS))
        )
    with pytest.warns(RuntimeWarning, match="No heartbeat"):
        assert len(find_beats(np.concatenate(minutes), 1000)) == 0


def test_a_heart_that_shows_only_in_the_last_minute_of_a_block():
    long = truth(280, 500)
    x = long.emg[0] + long.ecg[0] * (np.arange(140_000) > 110_000)
    found = si_find_events(as_raw(x, 500), verbose="error")[:, 0]
    assert_same_beats(found, long.beats[long.beats > 110_100], 500, ignoring=[(109_800, 110_100), (139_900, 140_000)])


def test_the_threshold_of_the_paper_counts_in_the_default_method(monkeypatch):
    for fallback in ("from_energy", "from_pulses"):
        monkeypatch.setattr(f"mne_siesc.beats.assign.{fallback}", lambda slopes: Beats.none())
    x = mixed(truth(20))
    assert_same_beats(find_beats(x, 1000), truth(20).beats, ignoring=[(19_850, 20_000)])
    strict = replace(resolve_params(None, 1000, 1.0), threshold=1e6)
    with pytest.warns(RuntimeWarning, match="No heartbeat"):
        assert len(find_beats(x, 1000, params=strict)) == 0
