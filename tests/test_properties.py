"""What holds for any length, rate, damage and chunking."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from mne_siesc import StreamingCanceller, cancel_ecg, clean_ecg_siesc, find_bad_channels_annihilator, find_beats

from helpers import as_raw, noise, truth

pytestmark = pytest.mark.filterwarnings(
    "ignore:(No heartbeat|The recording|The heart rate|A heartbeat|Too few heartbeats|Check ):RuntimeWarning",
    "ignore:(The|What the) stream:RuntimeWarning",
)
shares = st.floats(0, 1)
DAMAGE = {
    "nan": lambda x: np.nan,
    "inf": lambda x: -np.inf,
    "flat": lambda x: 0.5,
    "huge": lambda x: 1e9 * x,
    "tiny": lambda x: 1e-9 * x,
    "absurd": lambda x: 1e200,
    "clipped": lambda x: np.clip(x, -2e-5, 2e-5),
    "coarse": lambda x: np.round(x, 4),
    "noise": lambda x: noise(x.shape),
}


@st.composite
def recordings(draw, fewest=1):
    sfreq = draw(st.sampled_from([64, 100, 128, 360, 500.5, 1000, 2148.148]))
    options = dict(draw(st.sampled_from([(), (("ectopic", 0.3),), (("highpass", None),), (("heart_rate", 150),)])))
    simulation = truth(24, sfreq, n_channels=3, **options)
    x = (simulation.emg + simulation.ecg)[
        : draw(st.integers(fewest, 3)), : 3 + int(draw(shares | st.floats(0.6, 1)) * 24 * sfreq)
    ]
    for kind, start, length, first in draw(
        st.lists(st.tuples(st.sampled_from(list(DAMAGE)), shares, shares, st.integers(0, 2)), max_size=4)
    ):
        span = x[first % len(x) :, int(start * x.shape[1]) :][:, : 1 + int(length**3 * x.shape[1])]
        with np.errstate(all="ignore"):
            span[:] = DAMAGE[kind](span)
    return x, sfreq


def assert_only_finite_samples_changed(cleaned, x):
    assert np.isfinite(cleaned[np.isfinite(x)]).all()
    assert_array_equal(cleaned[~np.isfinite(x)], x[~np.isfinite(x)])


def assert_sorted_within(samples, n_times):
    assert samples.dtype.kind == "i"
    assert np.all(np.diff(samples, prepend=-1, append=n_times) > 0)


@settings(max_examples=150)
@given(recordings(), st.sampled_from(["adaptive", "adaptive", "paper"]), st.sampled_from(["qrs", "p", "t"]))
def test_arrays(recording, method, wave):
    x, sfreq = recording
    assert_sorted_within(find_beats(x, sfreq, method=method, wave=wave), x.shape[1])
    assert_only_finite_samples_changed(cancel_ecg(x, sfreq, method=method), x)


@settings(max_examples=100, derandomize=True)
@given(recordings(), st.floats(10, 600), st.floats(1.05, 30), st.booleans())
def test_any_range_of_rates_is_met_or_refused_by_name(recording, slowest, ratio, expect_heart):
    x, sfreq = recording
    options = {"heart_rate": (slowest, slowest * ratio), "expect_heart": expect_heart, "verbose": "error"}
    refusal = None
    try:
        assert_only_finite_samples_changed(clean_ecg_siesc(as_raw(x, sfreq), **options).get_data(), x)
    except ValueError as problem:
        refusal = str(problem)
    assert refusal is None or "heart_rate" in refusal


@given(
    recordings(),
    st.lists(st.tuples(shares, shares, st.sampled_from(["BAD", "edge", "BAD_ACQ_SKIP"])), max_size=4),
    st.none() | st.lists(shares, max_size=2),
)
def test_annotated_raw(recording, marks, events):
    raw = as_raw(*recording, first_samp=123)
    for start, length, name in marks:
        raw.annotations.append(raw.first_time + start * raw.times[-1], length**2 * (1 - start) * raw.times[-1], name)
    events = events and 123 + (np.array(events) * (raw.n_times - 1)).astype(int)
    cleaned, fit = clean_ecg_siesc(raw, events=events, return_fit=True)
    assert_sorted_within(fit.events[:, 0] - 123, raw.n_times)
    assert_only_finite_samples_changed(cleaned.get_data(), recording[0])
    assert np.isfinite(fit.templates).all()
    assert_array_equal(clean_ecg_siesc(raw, events=events, lazy=True).get_data(), cleaned.get_data())


@settings(max_examples=30)
@given(recordings(), st.lists(shares, max_size=12))
def test_stream(recording, cuts):
    x, sfreq = recording
    whole, pieces = StreamingCanceller(sfreq, len(x)), StreamingCanceller(sfreq, len(x))
    expected = np.hstack([whole.process(x), whole.flush()])
    chunks = np.split(x, sorted(int(cut * x.shape[1]) for cut in cuts), axis=1)
    assert_array_equal(np.hstack([*map(pieces.process, chunks), pieces.flush()]), expected)
    assert_only_finite_samples_changed(expected[:, whole.delay :], x)


@settings(max_examples=40)
@given(recordings(3), st.sampled_from(["adaptive", "paper"]), st.floats(2, 30))
def test_screener(recording, method, duration):
    raw = as_raw(*recording, "ecg")
    noisy, flat, scores = find_bad_channels_annihilator(raw, method=method, duration=duration, return_scores=True)
    assert set(noisy).isdisjoint(flat)
    assert scores["snr"].shape == (3, len(scores["bins"]))
    assert not np.isinf(scores["snr"]).any()
