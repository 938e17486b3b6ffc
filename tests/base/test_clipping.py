import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mne_siesc._base.clipping import clipped_samples
from mne_siesc._base.spans import as_spans

from helpers import noise, qrs, train


def ecg(sfreq):
    beats = np.arange(0.5, 20, 0.83) * sfreq
    return train(qrs(0.012, sfreq), beats, 20 * sfreq) + 0.01 * noise(20 * sfreq)


@pytest.mark.parametrize("sfreq", [200, 500, 2000])
def test_both_rails_are_found_to_the_sample(sfreq):
    x = ecg(sfreq)
    found = clipped_samples(np.clip(x, -0.3, 0.6), as_spans([]), sfreq)
    assert_array_equal(found, np.flatnonzero((x <= -0.3) | (x >= 0.6)))


@pytest.mark.parametrize("steps", [20, 100, 1000])
def test_the_round_peaks_of_a_coarse_converter_are_no_rails(steps):
    wave = np.sin(np.arange(10_000) * 2 * np.pi * 1.3 / 500) * 0.987
    assert clipped_samples(np.round(steps * wave), as_spans([]), 500).size == 0
