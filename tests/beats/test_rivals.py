"""Only the heart gives beats, whatever else repeats."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.signal import resample_poly
from troubles import SECONDS, pulses

from mne_siesc import clean_ecg_siesc, find_beats, si_find_events

from helpers import (
    DATA,
    SFREQ,
    as_raw,
    assert_same_beats,
    error,
    mistakes,
    mixed,
    needs_data,
    noise,
    qrs,
    tail,
    train,
    truth,
)

SIMULATION = truth(60)
EMG, BEATS, HEIGHT = SIMULATION.emg[0], SIMULATION.beats, np.ptp(SIMULATION.ecg)


def waves(shape, seconds, sizes=1.0):
    spikes = np.zeros(len(SECONDS))
    spikes[(seconds * SFREQ).astype(int)] = sizes
    return np.convolve(spikes, shape / np.ptp(shape), "same")


def random_times(count, seed):
    return np.sort(np.random.default_rng(seed).uniform(0.5, 59.5, count))


T = np.arange(-400, 401) / SFREQ
JOLT = np.sin(2 * np.pi * 21 * T) * np.exp(-((T / 0.06) ** 2))
SPIKE_AND_WAVE = (1 - (T / 0.02) ** 2 / 2) * np.exp(-((T / 0.028) ** 2)) + 0.6 * np.exp(-(((T - 0.15) / 0.07) ** 2))
SEEDS = range(5)


@cache
def rivals(seed):
    first, draw = 0.3 + 0.07 * seed, 10 * seed
    steps = np.cumsum(0.43 * (1 + 0.015 * noise(136, draw + 1)))
    pop_sizes = 2 * noise(15, draw + 3) + np.sign(noise(15, draw + 3))
    return {
        "twitches on a clock": 3 * pulses(np.arange(0.4 + first, 59.5, 4.1)),
        "twitches set off by hand": 3 * pulses(random_times(14, draw), 0.006),
        "pulses at 1.05 Hz": pulses(np.arange(first, 59.5, 1 / 1.05), 0.007),
        "pulses at 2.9 Hz": pulses(np.arange(first, 59.5, 1 / 2.9)),
        "pulses in bursts": 2 * pulses((first + np.arange(118) / 2)[np.arange(118) % 20 < 8]),
        "two devices": pulses(np.arange(first, 59.5, 1.43), 0.004) - 2 * pulses(np.arange(0.5, 59.5, 0.61), 0.008),
        "footfalls": 1.5 * waves(JOLT, steps, 1 + 0.15 * noise(136, draw + 2)),
        "pops": waves((T > 0) * np.exp(-np.abs(T) / 0.05), random_times(15, draw + 1), pop_sizes),
        "blinks": 4 * waves(np.exp(-((T / 0.08) ** 2)), random_times(20, draw + 2)),
        "discharges": 2 * waves(SPIKE_AND_WAVE, random_times(25, draw + 3), 1 + 0.2 * noise(25, draw + 4)),
    }


RIVALS = rivals(0)


def scenes():
    """Each kind of rival with each seed, which also draws the heart and the muscle."""
    for seed in SEEDS:
        simulation = truth(60, seed=seed)
        yield from ((kind, simulation, np.ptp(simulation.ecg) * rival) for kind, rival in rivals(seed).items())


def assert_seldom(failed):
    """No more than one scene in 25 fails, and no kind fails twice."""
    assert len(failed) <= len(SEEDS) * len(RIVALS) / 25, failed
    assert len(set(failed)) == len(failed), failed


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_rival_stays_and_the_heart_under_it_goes():
    failed = []
    for kind, simulation, rival in scenes():
        cleaned, fit = clean_ecg_siesc(as_raw(mixed(simulation) + rival), return_fit=True)
        n_wrong = sum(map(len, mistakes(fit.events[:, 0], simulation.beats)))
        # Uncleaned, the error is 3.2. A rival that lands on a beat can hide it, and how it differs from the others.
        failed += [kind] * bool(
            n_wrong > 3 or error(cleaned.get_data() - rival, simulation.emg, slice(500, -500)) > 0.3
        )
    assert_seldom(failed)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_rival_alone_is_left_alone():
    assert_seldom([kind for kind, simulation, rival in scenes() if len(find_beats(simulation.emg + rival, SFREQ))])


@pytest.mark.filterwarnings("ignore:.*a second rhythm")
@pytest.mark.parametrize("kind", ["footfalls", "pulses at 1.05 Hz", "discharges"])
def test_one_more_channel_loses_no_heart(kind):
    faint = truth(60, ratio_db=8)
    other = 1e-3 * (RIVALS[kind] + 0.01 * noise(len(SECONDS)))
    assert_same_beats(find_beats([other, mixed(faint)], SFREQ), faint.beats, ignoring=[tail(faint)])


@pytest.mark.filterwarnings("ignore:.*a second rhythm")
def test_the_heart_is_sought_beneath_a_larger_source_that_could_pass_for_it():
    by_hand = np.cumsum(np.random.default_rng(0).uniform(0.8, 1.2, 58))
    found = find_beats(mixed(SIMULATION) + 2 * HEIGHT * pulses(by_hand, 0.007), SFREQ)
    assert_same_beats(found, BEATS, ignoring=[tail(SIMULATION)])


def test_an_odd_wave_is_a_beat_only_if_the_rhythm_makes_room():
    beats, odd = np.cumsum(np.random.default_rng(0).integers(880, 920, 44)), -15 * np.gradient(qrs(0.02))
    early, between = beats[10] - 350, beats[30] + 450
    x = train(qrs(), np.delete(beats, 10), 40_000) + train(odd, [early, between], 40_000) + 0.03 * noise(40_000)
    assert_same_beats(find_beats(x, SFREQ), [*beats[:10], early, *beats[11:]])


def test_a_heart_that_no_channel_shows_is_found_across_them():
    heart = truth(60, 250, highpass=0.5)
    brain = noise((12, 8), 1) @ np.cumsum(noise((8, 15_000)), axis=1) * 0.1 + noise((12, 8), 2) @ noise((8, 15_000), 3)
    brain = noise((12, 9), 4) @ brain[:9] + 0.02 * noise((12, 15_000), 5)
    x = brain + noise((12, 1), 6) * heart.ecg / np.ptp(heart.ecg)
    assert_same_beats(find_beats(x, 250), heart.beats, 250, ignoring=[tail(heart)])


def test_a_faint_heart_under_steady_muscle():
    heart = truth(60)
    muscle = np.convolve(noise(60_000), np.diff(np.hanning(11)), "same")
    x = heart.ecg[0] + muscle * heart.ecg.std() / muscle.std() * 10 ** (13 / 20)
    found = find_beats(x, SFREQ)
    assert np.mean(np.abs(found[:, None] - heart.beats).min(axis=0) < 50) > 0.97


@pytest.mark.parametrize("sfreq", [200, 250, 1000])
@pytest.mark.parametrize("rates", [(300, 800), (30, 800)])
def test_a_mouse_at_a_sleep_rig_s_rate_and_with_a_wide_range(rates, sfreq):
    mouse = truth(20, 5000, heart_rate=550, breathing_rate=150)
    found = find_beats(resample_poly(mixed(mouse), sfreq, 5000), sfreq, heart_rate=rates)
    # At these rates a QRS is two or three samples long, and a burst can hide one.
    missed, extra = mistakes(found * 5000 / sfreq, mouse.beats, 5000, 0.015)
    assert len(missed) + len(extra) <= (3 if sfreq < 1000 else 1)


def test_a_wide_range_still_finds_an_adult():
    assert_array_equal(find_beats(mixed(SIMULATION), SFREQ, heart_rate=(30, 800)), find_beats(mixed(SIMULATION), SFREQ))


@needs_data
def test_a_tall_t_wave_is_no_beat():
    record = np.load(DATA / "ptb/s0015lre.npz")
    assert_same_beats(find_beats(record["counts"][4], 1000), record["beats"], within=0.15, ignoring=[(69_800, 70_000)])


@needs_data
def test_seizures_are_left_alone():
    with pytest.warns(RuntimeWarning):
        counts = [len(find_beats(x, 173.61)) for x in np.load(DATA / "brain/seizures.npz")["counts"][::2]]
    assert counts == [0] * 25


@needs_data
def test_a_channel_called_ecg_gives_up_a_broad_irregular_heart():
    record = np.load(DATA / "mitdb/203.npz")
    first, stop = 190_000, 270_000
    found = si_find_events(as_raw(record["counts"][0, first:stop] * 1.0, 360, "ecg"), verbose="error")[:, 0]
    true = record["beats"][(record["beats"] >= first) & (record["beats"] < stop)] - first
    assert sum(map(len, mistakes(found, true, 360, 0.15))) < 0.06 * len(true)


@pytest.mark.filterwarnings("ignore:.*a second rhythm")
def test_a_track_of_footfalls_and_some_beats_does_not_displace_the_heart():
    rng = np.random.default_rng(3)
    steps = np.cumsum(rng.normal(60 / 112, 0.007, 60))
    steps = steps[steps < 19.5]
    x = mixed(SIMULATION) + 1.5 * HEIGHT * pulses(steps, 0.007, rng.normal(1, 0.15, len(steps)))
    assert_same_beats(find_beats(x[:20_000], SFREQ), BEATS[BEATS < 20_000])
