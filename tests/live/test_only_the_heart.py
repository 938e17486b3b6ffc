"""Once a stream has learnt, what is not the heart comes through, and the heart under it goes."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from troubles import CLOCKED, SECONDS, pulses

from mne_siesc._base.recording import Signals
from mne_siesc.live import learning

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


def assert_comes_through(trouble):
    trouble = HEIGHT * trouble[: len(EMG)]
    cleaned, beats = streamed(mixed(SIMULATION) + trouble, max_delay=0.02)
    assert error(cleaned - trouble, EMG, LEARNT) < 0.1
    assert_same_beats(beats, SIMULATION.beats, ignoring=[(0, LEARNT.start), tail(SIMULATION)])


@pytest.mark.parametrize("name", TROUBLES)
def test_lines_and_fast_clocks(name):
    assert_comes_through(TROUBLES[name])


@pytest.mark.parametrize("name", RIVALS)
def test_rivals_once_the_heart_has_been_told_from_them(name, monkeypatch):
    """Telling them apart in the past is the detector's job, so here it is shown that past without the rival."""
    past, detect = mixed(SIMULATION).reshape(1, -1, 2).mean(axis=2), learning.detect

    def unrivalled(signals, pace):
        return detect(Signals.filled(past[:, : signals.data.shape[1]].copy(), signals.sfreq), pace)

    monkeypatch.setattr(learning, "detect", unrivalled)
    assert_comes_through(RIVALS[name])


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
