"""Lost packets and padding are missing, and a zero that fits is not."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mne_siesc._base import spans
from mne_siesc._base.gaps import find_missing

from helpers import SFREQ, noise, qrs, train


@pytest.mark.parametrize(
    ("offset", "fill", "length"),
    [(30, 0, 1), (30, 0, 10), (-30, 0, 60), (0, 0, 4), (0, 0, 60), (0, np.nan, 1), (30, 0.004, 10), (0, -327.68, 4)],
)
def test_packets_and_padding_are_missing(offset, fill, length):
    x, starts = offset + noise(3000), np.array([0, 500, 505 + length, 2047, 3000 - length])
    x[starts[:, None] + np.arange(length)] = fill
    assert_array_equal(find_missing(x, SFREQ), np.column_stack([starts, starts + length]))


def test_padding_beside_a_gap_joins_it():
    x = np.concatenate([np.full(50, np.nan), np.zeros(2), 30 + noise(500)])
    assert find_missing(x, SFREQ).tolist() == [[0, 52]]


FITTING = {
    "coarse counts": np.rint(0.7 * noise(60_000)),
    "counts": np.rint(5 * noise(60_000)),
    "each sample four times": np.repeat(np.rint(20 * noise(15_000)), 4),
    "a noiseless heart": train(qrs()[120:-120], np.arange(300, 60_000, 600), 60_000),
    "clipping": np.clip(3 * np.sin(np.arange(60_000) / 9), -1, 1),
}


@pytest.mark.parametrize("kind", FITTING)
def test_zeros_and_repeats_that_fit_are_signal(kind):
    assert spans.total(find_missing(FITTING[kind], SFREQ)) == 0
