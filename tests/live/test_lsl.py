import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_siesc import StreamingCanceller

from helpers import SFREQ, mixed, streamed, truth

DATA = np.column_stack([np.arange(9000), *mixed(truth(9, n_channels=2))])
TIMES = 50 + np.arange(9000) / SFREQ


def info(*names, sfreq=SFREQ):
    return mne.create_info(list(names), sfreq, "misc")


INFO = info("Count", "Left", "Right")


def test_no_delay_shifts_no_timestamp():
    out, stamps = StreamingCanceller(SFREQ, 2, max_delay=0).lsl_callback(["Left", "Right"])(DATA, TIMES, INFO)
    assert_array_equal(stamps, TIMES)
    assert_array_equal(out[:, 0], DATA[:, 0])
    assert_array_equal(out[:, 1:].T, streamed(DATA[:, 1:].T, max_delay=0)[0])


@pytest.mark.parametrize(
    "picks", [np.array([2]), np.array(["Right"]), (2,), range(2, 3), "Right", np.int64(2)], ids=repr
)
def test_picks_of_any_kind(picks):
    out, _ = StreamingCanceller(SFREQ, 1, max_delay=0).lsl_callback(picks)(DATA, TIMES, INFO)
    assert (out != DATA).any(axis=0).tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("picks", "kind", "message"),
    [
        ([1], ValueError, "2 channels"),
        (np.array([1, 1]), ValueError, r"2 channels, got \[1, 1\]"),
        ([1.0, 2.0], TypeError, "names or the indices"),
        (np.array([True, False]), TypeError, "names or the indices"),
        (np.array(["Left", "Rihgt"]), ValueError, r"found \['Left'\] among"),
        ([1, "Left"], ValueError, "Pass picks"),
    ],
)
def test_picks_that_cannot_be_meant(picks, kind, message):
    with pytest.raises(kind, match=message):
        StreamingCanceller(SFREQ, 2).lsl_callback(picks)(DATA, TIMES, INFO)


def test_refuses_a_stream_of_another_rate():
    with pytest.raises(ValueError, match="rate is 500 Hz, but the canceller was made for 1000 Hz"):
        StreamingCanceller(SFREQ, 3).lsl_callback()(DATA, TIMES, info("a", "b", "c", sfreq=500))
    assert len(StreamingCanceller(2148.148, 3).lsl_callback()(DATA[:9], TIMES[:9], info(*"abc", sfreq=2148))[0]) == 9


@pytest.mark.parametrize(
    ("names", "columns"),
    [
        (["Left", "Right"], [1, 2]),
        (["Right", "Count", "Left"], [2, 0, 1]),
        (["Count", "Diaphragm", "Right"], [0, 1, 2]),
        (["Count", "Left", "Right", "Reference"], [0, 1, 2, 0]),
        (["Count", "Right"], [0, 2]),
    ],
    ids=["picked", "reordered", "renamed", "added to", "a cleaned one dropped"],
)
def test_follows_the_channels_when_they_change(names, columns):
    steady, callback = (StreamingCanceller(SFREQ, 2).lsl_callback([1, 2]) for _ in range(2))
    expected = steady(DATA, TIMES, INFO)[0][7000:, columns]
    callback(DATA[:7000], TIMES[:7000], INFO)
    out, stamps = callback(DATA[7000:, columns], TIMES[7000:], info(*names))
    if "Reference" in names:
        expected[:300, 3] = 0
    assert_allclose(out, expected, rtol=0, atol=0 if 1 in columns else 0.1 * np.abs(DATA[:, 2]).max())
    assert_allclose(stamps, TIMES[7000:] - 0.3)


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
