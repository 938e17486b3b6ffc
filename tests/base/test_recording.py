import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from mne_siesc._base import spans
from mne_siesc._base.baseline import baseline
from mne_siesc._base.pace import Pace
from mne_siesc._base.recording import Recording, plan_blocks

from helpers import noise

pairs = st.lists(st.tuples(st.integers(0, 90_000), st.integers(0, 20_000)).map(lambda p: (p[0], sum(p))), max_size=6)


@given(st.integers(400, 100_000), pairs, pairs)
def test_blocks_hold_every_live_sample_and_no_skipped_one(n, breaks, suspect):
    x, breaks = np.arange(n, dtype=float)[None], spans.union(breaks)
    recording = Recording(lambda a, b: x[:, a:b], 1, n, 100.0, breaks, spans.union(suspect))
    live, seen = spans.outside(breaks, n), np.zeros(n, dtype=int)
    blocks = plan_blocks(recording, Pace(30, 220))
    for block in blocks:
        data = block.load(recording).data
        for span, part in block.overlaps(block.start, block.stop):
            assert_array_equal(data[:, part], x[:, span])
            seen[span] += 1
    assert_array_equal(seen[:-1], live[:-1] * bool(blocks))
    assert blocks or live.sum() < 401


@pytest.mark.parametrize(("n_channels", "n_blocks"), [(1, 8), (6, 11), (8, 14), (64, 14)])
def test_many_channels_get_shorter_blocks(n_channels, n_blocks):
    hour = Recording(lambda a, b: np.arange(a, b)[None], n_channels, 7_200_000, 2000.0)
    assert len(plan_blocks(hour, Pace(30, 220))) == n_blocks


def test_baseline_follows_drift_and_not_a_spike():
    drift = 50 + np.sin(2 * np.pi * 0.05 * np.arange(15_000) / 500)
    x = drift + 0.1 * noise(len(drift))
    x[7000] = 1e6
    assert np.abs(baseline(x, np.ones(len(x), dtype=bool), 500.0) - drift)[500:-500].max() < 0.05
