"""Once a stream has learnt, what is not the heart comes through, and the heart under it goes."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from troubles import CLOCKED, SECONDS

from helpers import assert_same_beats, error, mixed, streamed, tail, truth

SIMULATION = truth(30)
EMG, HEIGHT, LEARNT = SIMULATION.emg[0], np.ptp(SIMULATION.ecg), slice(15_000, -500)
RNG = np.random.default_rng(0)
TROUBLES = {name: CLOCKED[name] for name in ("hum with harmonics", "hum that swells", "an implant")}
TROUBLES |= {
    "pops": sum(
        RNG.uniform(-3, 3) * np.exp(-np.abs(SECONDS - at) / 0.05) * (at < SECONDS) for at in RNG.uniform(0, 30, 9)
    ),
}


@pytest.mark.parametrize("name", TROUBLES)
def test_comes_through(name):
    trouble = HEIGHT * TROUBLES[name][: len(EMG)]
    cleaned, beats = streamed(mixed(SIMULATION) + trouble, max_delay=0.02)
    assert error(cleaned - trouble, EMG, LEARNT) < 0.06
    assert_same_beats(beats, SIMULATION.beats, ignoring=[(0, LEARNT.start), tail(SIMULATION)])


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
