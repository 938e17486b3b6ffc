import shutil
import subprocess
import sys
import tracemalloc
from importlib.util import find_spec
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_siesc import StreamingCanceller, cancel_ecg

from helpers import SFREQ, assert_same_beats, error, lags, mixed, noise, tail, truth

SIMULATION = truth(60)
EMG = SIMULATION.emg[0]


def streamed(x, size=20, sfreq=SFREQ, **options):
    """The output moved back by the delay, and the beats."""
    x, beats = np.atleast_2d(x), []
    canceller = StreamingCanceller(sfreq, len(x), on_beat=beats.append, **options)
    out = [canceller.process(x[:, i : i + size]) for i in range(0, x.shape[1], size)]
    return np.squeeze(np.hstack([*out, canceller.flush()])[:, canceller.delay :]), beats


def test_comes_near_the_batch_result():
    x = mixed(SIMULATION)
    cleaned, beats = streamed(x)
    assert error(cleaned, EMG, slice(10_000, -500)) < 2.5 * error(cancel_ecg(x, SFREQ), EMG, slice(10_000, -500))
    assert_same_beats(beats, SIMULATION.beats, ignoring=[(0, 10_000), tail(SIMULATION)])
    assert np.ptp(lags(beats, SIMULATION.beats[12:-1])) <= 3


def test_passes_the_signal_through_until_it_says_that_it_is_ready():
    x, canceller, out = mixed(SIMULATION), StreamingCanceller(SFREQ, 1), []
    while not canceller.ready:
        out.append(canceller.process(x[100 * len(out) :][:100]))
    out = np.concatenate(out)
    assert canceller.delay == 300
    assert len(out) < 10_000
    assert_array_equal(out[:-100], np.append(np.zeros(300), x)[: len(out) - 100])
    canceller.process(x[len(out) : 20_000])
    assert_same_beats(canceller.beats, SIMULATION.beats, ignoring=[(0, len(out) + 100), (19_400, np.inf)])


@pytest.mark.parametrize("size", [1, 7, 333, 10**6])
def test_chunks_do_not_matter(size):
    x = mixed(truth(14, n_channels=2))
    assert_array_equal(streamed(x, size)[0], streamed(x)[0])


def test_starts_afresh_after_a_flush():
    x, canceller = mixed(truth(12)), StreamingCanceller(SFREQ, 1)
    first, second = (np.append(canceller.process(x), canceller.flush()) for _ in range(2))
    assert_array_equal(first, second)


def test_memory_is_constant():
    x, canceller, peaks = mixed(SIMULATION), StreamingCanceller(SFREQ, 1), []
    tracemalloc.start()
    for _ in range(4):
        tracemalloc.reset_peak()
        for chunk in np.split(x, 60):
            canceller.process(chunk)
        peaks.append(tracemalloc.get_traced_memory()[1])
    tracemalloc.stop()
    assert peaks[-1] < 1.1 * peaks[1]


@pytest.mark.parametrize("fault", ["nan", "inf", "saturation", "lead off"])
@pytest.mark.parametrize("length", [400, 12_000])
def test_recovers_by_itself(length, fault):
    x, span = mixed(SIMULATION), slice(20_000, 20_000 + length)
    x[span] = {"nan": np.nan, "inf": np.inf, "saturation": 0.01, "lead off": 1e-3 * noise(length)}[fault]
    cleaned, _ = streamed(x)
    assert_array_equal(np.isfinite(cleaned), np.isfinite(x))
    assert error(cleaned, EMG, slice(span.stop + (1000 if length < 1000 else 10_000), -500)) < 0.08
    if fault != "lead off":
        assert_array_equal(cleaned[span], x[span])


def test_a_lead_that_goes_dead_gets_no_beats_from_the_others():
    x = mixed(truth(40, n_channels=2))
    x[1, 20_000:] = 1e-7 * noise(20_000)
    assert np.abs(streamed(x)[0][1, 20_700:]).max() < 2e-6


@pytest.mark.parametrize("gain", [-1, 10, 0.1])
def test_learns_a_beat_that_has_changed(gain):
    gains = np.where(np.arange(len(EMG)) < 25_000, 1, gain)
    assert error(streamed(mixed(SIMULATION) * gains)[0] / gains, EMG, slice(40_000, -500)) < 0.1


def test_no_heart_no_change():
    cleaned, beats = streamed(EMG)
    assert_array_equal(cleaned, EMG)
    assert beats == []


@pytest.mark.parametrize(
    ("sfreq", "options", "heart_rate"),
    [
        (128, {}, (30, 220)),
        (2148.148, {}, (30, 220)),
        (25_000, {}, (30, 220)),
        (1000, {"heart_rate": 200}, (30, 220)),
        (1000, {"ectopic": 0.5}, (30, 220)),
        (1000, {"variability": 0.25}, (30, 220)),
        (5000, {"heart_rate": 600, "breathing_rate": 150}, (300, 800)),
    ],
    ids=str,
)
def test_rates_and_rhythms(sfreq, options, heart_rate):
    simulation = truth(25, sfreq, **options)
    cleaned, _ = streamed(mixed(simulation), 500, sfreq, heart_rate=heart_rate)
    assert error(cleaned, simulation.emg, slice(int(12 * sfreq), -int(sfreq))) < 0.2


def test_chunks_of_the_wrong_shape():
    canceller = StreamingCanceller(SFREQ, 2)
    assert canceller.process(np.zeros((2, 0))).shape == (2, 0)
    with pytest.raises(ValueError, match=r"shape \(2, n_times\), got \(40, 2\). Pass chunk.T"):
        canceller.process(np.zeros((40, 2)))


@pytest.mark.parametrize(("dtype", "picks"), [(np.float32, None), (np.int16, ["EMG"])])
def test_callback_delays_everything_alike(dtype, picks):
    x, info = np.rint(mixed(truth(12)) / 5e-8), mne.create_info(["Count", "EMG"], SFREQ, ["misc", "emg"])
    data, times = np.column_stack([np.arange(12_000), x]).astype(dtype), 50 + np.arange(12_000) / SFREQ
    callback = StreamingCanceller(SFREQ, 1).lsl_callback(picks)
    chunks = [callback(data[i : i + 70], times[i : i + 70], info) for i in range(0, 12_000, 70)]
    out, stamps = (np.concatenate(parts) for parts in zip(*chunks, strict=True))
    assert out.dtype == dtype
    assert_allclose(stamps, times - 0.3)
    assert_array_equal(out[300:, 0], np.arange(11_700))
    assert_allclose(out[300:, 1], streamed(x)[0][:-300], atol=0.5)


def test_with_a_real_lsl_stream(tmp_path):
    """liblsl broadcasts on every interface, so it runs only in a network namespace that has nothing but loopback."""
    if not find_spec("mne_lsl"):
        pytest.skip("mne-lsl is not installed")
    confined = ["unshare", "--map-root-user", "--net"]
    if not shutil.which("unshare") or subprocess.run([*confined, "true"], capture_output=True).returncode:
        pytest.skip("no network namespace can be made here, and LSL must not reach a real network")
    script = Path(__file__).with_name("lsl_round_trip.py")
    done = subprocess.run(
        [*confined, sys.executable, script], cwd=tmp_path, capture_output=True, text=True, timeout=180
    )
    assert done.returncode == 0, done.stderr
    assert float(done.stdout.split()[-1]) < 0.1
