"""Settings for every test."""

import matplotlib
import mne
import pytest
from hypothesis import HealthCheck, settings

matplotlib.use("agg")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _quiet():
    with mne.use_log_level("warning"):
        yield


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture
def short_blocks(monkeypatch):
    """A few minutes then hold a seam between two blocks."""
    monkeypatch.setattr("mne_siesc._base.recording.BLOCK_SECONDS", 250.0)
