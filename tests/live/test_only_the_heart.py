"""Once a stream has learnt, what is not the heart comes through, and the heart under it goes."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from troubles import CLOCKED, SECONDS, pulses

from mne_siesc import StreamingCanceller

from helpers import assert_same_beats, error, mixed, streamed, tail, truth

SIMULATION = truth(30)
EMG, HEIGHT, LEARNT = SIMULATION.emg[0], np.ptp(SIMULATION.ecg), slice(15_000, -500)
RNG = np.random.default_rng(0)
TROUBLES = {name: CLOCKED[name] for name in ("hum with harmonics", "hum that swells", "stimuli at 10 Hz", "an implant")}
RIVALS = {
    "stimuli at 3 Hz": pulses(np.arange(0.2, 59, 1 / 3.1)),
    "stimuli at 1 Hz": pulses(np.arange(0.2, 59, 1 / 0.93)),
    "twitches": 3 * pulses(np.cumsum(RNG.uniform(2, 4, 14))),
    "pops": sum(
        RNG.uniform(-3, 3) * np.exp(-np.abs(SECONDS - at) / 0.05) * (at < SECONDS) for at in RNG.uniform(0, 30, 9)
    ),
}
of_a_second_rhythm = pytest.mark.filterwarnings("ignore:What the stream took for the heart")


def assert_comes_through(trouble):
    trouble = HEIGHT * trouble[: len(EMG)]
    cleaned, beats = streamed(mixed(SIMULATION) + trouble, max_delay=0.02)
    assert error(cleaned - trouble, EMG, LEARNT) < 0.1
    assert_same_beats(beats, SIMULATION.beats, ignoring=[(0, LEARNT.start), tail(SIMULATION)])


@pytest.mark.parametrize("name", TROUBLES)
def test_lines_and_fast_clocks(name):
    assert_comes_through(TROUBLES[name])


@of_a_second_rhythm
@pytest.mark.parametrize("name", RIVALS)
def test_slow_rivals(name):
    assert_comes_through(RIVALS[name])


def test_a_stream_that_began_with_footfalls_finds_the_heart_and_names_them():
    steps = 1.5 * HEIGHT * pulses(np.cumsum(np.random.default_rng(1).normal(0.43, 0.01, 68)), 0.006)[: len(EMG)]
    with pytest.warns(RuntimeWarning, match="a second rhythm, at 1(39|40) a minute"):
        cleaned, _ = streamed(mixed(SIMULATION) + steps, max_delay=0.02)
    assert error(cleaned - steps, EMG, slice(20_000, -500)) < 0.06


def test_footfalls_too_broad_for_a_qrs_leave_a_stream_in_no_doubt():
    steps = 1.5 * HEIGHT * pulses(np.cumsum(np.random.default_rng(1).normal(0.43, 0.01, 68)), 0.012)[: len(EMG)]
    cleaned, _ = streamed(mixed(SIMULATION) + steps, max_delay=0.02)
    assert error(cleaned - steps, EMG, slice(20_000, -500)) < 0.06


def test_a_second_heart_is_named_once():
    other = truth(30, seed=5, heart_rate=115).ecg
    canceller = StreamingCanceller(1000, 1)
    with pytest.warns(RuntimeWarning, match="a second rhythm, at .* a minute, could be the heart") as caught:
        for chunk in np.split(mixed(SIMULATION) + 0.6 * other, 30, axis=1):
            canceller.process(chunk)
    assert len(caught) == 1
    assert canceller.in_doubt
    canceller.flush()
    assert not canceller.in_doubt


@pytest.mark.parametrize(("fill", "offset", "max_delay"), [(0, 30, 0), (0, 0, 0), (np.nan, 30, 0), (0, 30, 0.3)])
def test_lost_packets_stay_as_they_were(fill, offset, max_delay):
    lost = np.arange(len(EMG)) % 487 > 476
    x = np.where(lost, fill, mixed(SIMULATION) + offset * HEIGHT)
    cleaned, _ = streamed(x, max_delay=max_delay)
    assert_array_equal(cleaned[lost], x[lost])
    assert error(np.where(lost, EMG, cleaned - offset * HEIGHT), EMG, LEARNT) < 0.06


def test_a_clipped_beat_leaves_no_hole():
    x = mixed(SIMULATION)
    rail = np.where(np.arange(len(x)) < 20_000, -1, 0.5 * SIMULATION.ecg.min())
    cleaned, _ = streamed(np.maximum(x, rail))
    assert np.abs(cleaned[x < rail]).max() < 0.1 * HEIGHT
