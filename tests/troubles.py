"""A minute of each thing that a recording may hold besides muscle and heart, in units of a QRS's height."""

import numpy as np

from helpers import SFREQ

SECONDS = np.arange(60_000) / SFREQ


def pulses(times, width=0.005, sizes=1.0):
    """Biphasic waves of height 1, at times that need not fall on a sample."""
    x = np.zeros(len(SECONDS))
    for time, size in zip(times, np.broadcast_to(sizes, len(times)), strict=True):
        near = slice(max(0, int((time - 6 * width) * SFREQ)), int((time + 6 * width) * SFREQ) + 2)
        t = (SECONDS[near] - time) / width
        x[near] += size * 0.82 * t * np.exp(-(t**2) / 2)
    return x


def bursts(hertz, on, every):
    """The times of stimuli whose clock starts afresh with each burst."""
    return np.concatenate([start + np.arange(0, on, 1 / hertz) for start in np.arange(1, 59 - on, every)])


def tone(hertz):
    return np.sin(2 * np.pi * hertz * SECONDS)


CLOCKED = {
    "a line": 0.5 * tone(37.3),
    "a low line": 0.5 * tone(16.7),
    "hum with harmonics": tone(49.97) + 0.4 * tone(3 * 49.97) + 0.2 * tone(5 * 49.97),
    "hum that swells": 3 * tone(60.02) * (1 + 0.3 * tone(0.3)),
    "hum that wanders": np.sin(2 * np.pi * 50 * SECONDS + 3 * tone(0.03)),
    "hum that is switched on": tone(50) * (SECONDS > 31.2),
    "stimuli at 4.3 Hz": 2 * pulses(np.arange(0.2, 59.9, 1 / 4.3)),
    "stimuli at 10 Hz": pulses(np.arange(0.2, 59.9, 0.1)),
    "stimuli at 33 Hz": pulses(np.arange(0.2, 59.9, 1 / 33.1)),
    "bursts at 25 Hz": 2 * pulses(bursts(25, 1.2, 4.13), 0.003),
    "bursts at 12 Hz": 2 * pulses(bursts(12, 3, 7.31)),
    "one burst": 3 * pulses(bursts(40, 5, 60), 0.002),
    "an implant": pulses(np.arange(0.01, 59.99, 1 / 130.4), 0.0008),
    "two devices": pulses(np.arange(0.2, 59.9, 1 / 9.1)) + pulses(np.arange(0.2, 59.9, 1 / 23.7), 0.003),
    "stimuli and hum": pulses(np.arange(0.2, 59.9, 1 / 7.7)) + tone(50),
}


def pops(times, sizes):
    """Steps of an electrode's potential, which the amplifier lets decay."""
    since = SECONDS - np.asarray(times)[:, None]
    return sizes @ (np.exp(-np.abs(since) / 0.05) * (since > 0))


RANDOM = np.random.default_rng(0)
UNCLOCKED = {
    "twitches": 3 * pulses(np.cumsum(RANDOM.uniform(2, 5, 11))),
    "stimuli at 1 Hz": pulses(np.arange(0.3, 59.5, 1.0)),
    "stimuli at 3 Hz": pulses(np.arange(0.3, 59.5, 1 / 3.05)),
    "footfalls": 1.5 * pulses(np.cumsum(RANDOM.normal(0.43, 0.01, 135)), 0.012, RANDOM.normal(1, 0.15, 135)),
    "pops": pops(RANDOM.uniform(1, 59, 20), RANDOM.normal(0, 3, 20)),
    "blinks": 5 * np.exp(-0.5 * ((SECONDS - RANDOM.uniform(1, 59, (18, 1))) / 0.06) ** 2).sum(axis=0),
    "discharges": 2 * pulses(bursts(3, 4, 17), 0.015) + 2 * pulses(bursts(3, 4, 17) + 0.15, 0.05),
}
