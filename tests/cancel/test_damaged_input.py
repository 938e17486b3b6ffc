"""Arrays as they really come: with gaps, spikes and clipping, and in every container."""

from contextlib import nullcontext

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_siesc import cancel_ecg, find_beats

from helpers import SFREQ, assert_same_beats, error, mixed, noise, qrs, tail, train, truth

SIMULATION = truth(60)
EMG, BEATS = SIMULATION.emg[0], SIMULATION.beats


def outside(start, stop, reach=1000):
    return np.r_[500 : start - reach, stop + reach : len(EMG) - 500]


@pytest.mark.parametrize("method", ["adaptive", "paper"])
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 0.0, 0.37])
@pytest.mark.parametrize("length", [300, 15_000])
def test_a_gap_comes_back_as_it_was(length, value, method):
    x, gap = mixed(SIMULATION), slice(20_000, 20_000 + length)
    x[gap] = value
    # The published method leaves much of each beat, and says so.
    with pytest.warns(RuntimeWarning, match="heart left in at the beats") if method == "paper" else nullcontext():
        cleaned = cancel_ecg(x, SFREQ, method=method)
    found = find_beats(x, SFREQ, method=method)
    assert_array_equal(cleaned[gap], x[gap])
    assert not np.any((found >= gap.start + 60) & (found < gap.stop - 60))
    assert_same_beats(found, BEATS, ignoring=[(gap.start - 200, gap.stop + 200), tail(SIMULATION)])
    assert error(cleaned, EMG, outside(gap.start, gap.stop)) < (0.008 if method == "adaptive" else 0.6)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_one_missing_sample_in_a_qrs(value):
    x = mixed(SIMULATION)
    x[BEATS[20]] = value
    cleaned = cancel_ecg(x, SFREQ)
    assert_array_equal(cleaned[BEATS[20]], value)
    assert error(np.delete(cleaned, BEATS[20]), np.delete(EMG, BEATS[20]), slice(500, -500)) < 0.007
    assert_same_beats(find_beats(x, SFREQ), BEATS, ignoring=[tail(SIMULATION)])


@pytest.mark.parametrize("value", [np.nan, np.inf, 0.0, -3.0])
def test_a_whole_channel_missing(value):
    x = np.array([mixed(SIMULATION), np.full(len(EMG), value)])
    with pytest.warns(RuntimeWarning, match="flat or missing in channel 1"):
        cleaned = cancel_ecg(x, SFREQ)
    assert_array_equal(cleaned[1], x[1])
    assert_allclose(cleaned[0], cancel_ecg(x[0], SFREQ), atol=1e-12)


@pytest.mark.parametrize("method", ["adaptive", "paper"])
@pytest.mark.parametrize("level", [0.0, 1.5])
def test_a_flat_lead_in_moves_no_threshold(level, method):
    x = mixed(SIMULATION)
    found = find_beats(np.append(np.full(45_000, level), x), SFREQ, method=method) - 45_000
    assert_same_beats(found, find_beats(x, SFREQ, method=method), within=0.002)


SECONDS = np.arange(30_000) / SFREQ
NO_HEART = {
    "white noise": noise(30_000),
    "hum": np.sin(2 * np.pi * 50 * SECONDS),
    "hum and harmonics": np.sign(np.sin(2 * np.pi * 60 * SECONDS + 0.1)) + 1e-3 * noise(30_000),
    "slow sine": np.sin(2 * np.pi * 1.2 * SECONDS),
    "random walk": np.cumsum(noise(30_000)),
    "ramp": SECONDS,
    "muscle": EMG,
    "flat": np.full(30_000, 2.0),
    "missing": np.full(30_000, np.nan),
}


@pytest.mark.parametrize("kind", NO_HEART)
def test_no_heart(kind):
    with pytest.warns(RuntimeWarning, match="No heartbeat|flat or missing") as caught:
        assert_array_equal(cancel_ecg(NO_HEART[kind], SFREQ), NO_HEART[kind])
    assert len(caught) == 1
    assert caught[0].filename == __file__
    with pytest.warns(RuntimeWarning, match="No heartbeat|flat or missing"):
        found = find_beats(NO_HEART[kind], SFREQ)
    assert (found.shape, found.dtype.kind) == ((0,), "i")


@pytest.mark.parametrize("at", [BEATS[30], BEATS[30] + 400])
@pytest.mark.parametrize("size", [1e2, 1e6])
def test_a_huge_spike_does_local_damage(size, at):
    x, emg = mixed(SIMULATION), EMG.copy()
    emg[at] += size * np.abs(x).max()
    x[at] += size * np.abs(x).max()
    cleaned = cancel_ecg(x, SFREQ)
    assert error(cleaned, emg, outside(at, at)) < 0.007
    assert np.abs(cleaned - emg).max() < 2 * np.abs(SIMULATION.ecg).max()
    assert_same_beats(find_beats(x, SFREQ), BEATS, ignoring=[(at - 300, at + 300), tail(SIMULATION)])


@pytest.mark.parametrize("span", [slice(20_000, 26_000), slice(None)], ids=["some beats", "all beats"])
@pytest.mark.parametrize("share", [0.2, 0.6])
def test_no_clipped_sample_is_made_worse(share, span):
    beats, emg = np.cumsum(np.random.default_rng(0).integers(780, 860, 70)), 0.02 * noise(60_000)
    x = train(qrs(), beats, 60_000) + emg
    x[span] = np.clip(x[span], -share, share)
    cleaned, clipped = cancel_ecg(x, SFREQ), np.abs(x) == share
    assert np.all(np.abs(cleaned - emg)[clipped] < np.abs(x - emg)[clipped])
    assert np.all(np.abs(cleaned - emg) < np.abs(x - emg) + 0.05)
    assert_same_beats(find_beats(x, SFREQ), beats)


@pytest.mark.parametrize("gain", [10, 0.1])
@pytest.mark.parametrize("at", [15_200, 40_300])
def test_a_gain_step_does_local_damage(at, gain):
    gains = np.where(np.arange(len(EMG)) < at, 1, gain)
    cleaned = cancel_ecg(mixed(SIMULATION) * gains, SFREQ) / gains
    assert error(cleaned, EMG, slice(500, at - 1000)) < 0.01
    assert error(cleaned, EMG, slice(at + 1000, -500)) < 0.055
    found = find_beats(mixed(SIMULATION) * gains, SFREQ)
    assert_same_beats(found, BEATS, ignoring=[(at - 300, at + 4000), tail(SIMULATION)])


@pytest.mark.parametrize("left", [1e-3, 1], ids=["silence", "muscle"])
@pytest.mark.parametrize("at", [20_000, 45_000])
def test_a_lead_that_loses_the_heart_gets_no_beats_from_the_others(at, left):
    simulation = truth(60, n_channels=2)
    x = mixed(simulation)
    x[1, at:] = left * simulation.emg[1, at:]
    cleaned = cancel_ecg(x, SFREQ)[1]
    assert_allclose(cleaned[at + 2000 :], x[1, at + 2000 :], atol=1e-3 * x[1, at:].std())
    assert error(cleaned, simulation.emg[1], slice(500, at - 2000)) < 0.035


@pytest.mark.parametrize("inside", [0, 10, 30, 60, 100])
@pytest.mark.parametrize("highpass", [20, None])
def test_half_a_beat_at_either_end_is_subtracted(highpass, inside):
    simulation = truth(60, highpass=highpass)
    span = slice(simulation.beats[1] - inside, simulation.beats[-2] + inside)
    left, ecg = cancel_ecg(mixed(simulation)[span], SFREQ) - simulation.emg[0, span], simulation.ecg[0, span]
    for end in (slice(200), slice(-200, None)):
        assert np.var(left[end]) < 0.2 * np.var(ecg[end])


def test_five_seconds_are_cleaned():
    assert error(cancel_ecg(mixed(SIMULATION)[:5000], SFREQ), EMG[:5000]) < 0.055


@pytest.mark.parametrize("n_times", [1, 2, 2400])
def test_a_shorter_clip_is_unchanged(n_times):
    x = mixed(SIMULATION)[:n_times]
    with pytest.warns(
        RuntimeWarning, match="takes at least 2.5 s, or a fit from a longer one. It is returned unchanged"
    ):
        assert_array_equal(cancel_ecg(x, SFREQ), x)


@pytest.mark.parametrize("sfreq", [128, 2148.148, 25_000])
def test_unusual_rates(sfreq):
    simulation = truth(30, sfreq)
    assert error(cancel_ecg(mixed(simulation), sfreq), simulation.emg) < 0.024


def read_only(x):
    x.flags.writeable = False
    return x


CONTAINERS = {
    "list": list,
    "series": lambda x: pd.Series(x, index=np.arange(len(x))[::-1]),
    "nullable series": lambda x: pd.Series(x, dtype="Float64"),
    "float32": np.float32,
    "int16": np.int16,
    "big-endian": lambda x: x.astype(">f8"),
    "read-only": read_only,
    "strided": lambda x: np.column_stack([x, x])[:, 0],
    "masked": np.ma.array,
}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_containers(kind):
    counts = np.rint(mixed(truth(12)) / 5e-8)
    given = CONTAINERS[kind](counts.copy())
    assert_array_equal(cancel_ecg(given, SFREQ), cancel_ecg(counts, SFREQ))
    assert_array_equal(find_beats(given, SFREQ), find_beats(counts, SFREQ))
    assert_array_equal(given, counts)


@pytest.mark.parametrize("function", [cancel_ecg, find_beats])
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"x": np.zeros((9000, 2))}, "transposed. Pass x.T"),
        ({"x": np.zeros((1, 3, 2, 900))}, "must have shape"),
        ({"x": []}, "x is empty"),
        ({"x": ["a", "b"]}, "real numbers"),
        ({"x": np.ones(9000) * 1j}, "real numbers"),
        ({"x": mne.io.RawArray([[0.0]], mne.create_info(1, 1), verbose=False)}, "Pass a Raw to clean_ecg_siesc"),
        ({"method": "adaptve"}, "Did you mean 'adaptive'"),
        ({"heart_rate": (220, 30)}, r"reversed. Pass \(30, 220\)"),
        ({"heart_rate": (0.5, 3)}, "beats per minute"),
        ({"heart_rate": 60}, "slowest, fastest"),
        ({"params": {"n_min": 3}}, "must be an SIParams"),
        ({"sfreq": 40}, "sfreq=40 Hz, is too low to show a QRS.* 64 Hz or more"),
        ({"sfreq": np.nan}, "sfreq must be finite"),
    ],
)
def test_mistakes_are_named(function, options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        function(**{"x": noise(9000), "sfreq": SFREQ, **options})
