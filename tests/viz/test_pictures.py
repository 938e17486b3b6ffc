import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_siesc import clean_ecg_siesc, find_bad_channels_annihilator, structural_intensity, viz

from helpers import as_raw, mixed, noise, truth

SIMULATION = truth(60, ectopic=0.15, n_channels=2)


@pytest.fixture(scope="module")
def cleaning():
    return clean_ecg_siesc(SIMULATION.raw.copy().crop(2), return_fit=True, verbose=False)


def test_cleaning_is_drawn_in_seconds_and_microvolts(cleaning):
    cleaned, fit = cleaning
    top, middle, bottom = fit.plot("EMG 2", start=5, duration=3).axes
    for axes, raw in ((top, fit.original), (middle, cleaned.copy()), (bottom, fit.removed)):
        assert_allclose(
            axes.lines[0].get_xydata().T,
            [np.arange(5000, 8000) / 1000, 1e6 * raw.get_data("EMG 2", 5000, 8000)[0]],
            atol=1e-9,
        )
        assert axes.get_ylabel() == "µV"
    beats = SIMULATION.beats / 1000 - 2
    assert_allclose(top.lines[1].get_xdata(), beats[(beats > 5) & (beats < 8)], atol=0.05)
    assert bottom.get_xlabel() == "Time (s)"


def test_drift_can_be_hidden():
    fit = clean_ecg_siesc(as_raw(mixed(truth(12)) + np.linspace(0.01, 0.02, 12_000)), return_fit=True)[1]
    shown = fit.plot(start=1, drift=False).axes[0].lines[0].get_ydata()
    assert_allclose(shown[100:-100], 1e6 * mixed(truth(12))[1100:10_900], atol=25)


def test_a_long_stretch_is_thinned_and_keeps_its_peaks(cleaning):
    y = cleaning[1].plot(0, duration=1e6).axes[0].lines[0].get_ydata()
    assert len(y) < 15_000
    assert y.max() == pytest.approx(1e6 * cleaning[1].original.get_data(0).max())


def test_templates_by_class(cleaning):
    fit, (figure, axes) = cleaning[1], plt.subplots(2, 2)
    assert fit.plot_templates(axes=axes, show=False) is figure
    assert_allclose(axes[0, 1].lines[-1].get_ydata(), 1e6 * fit.templates[1, 0])
    with pytest.raises(ValueError, match="axes must be 4"):
        fit.plot_templates(axes=axes[0])


def test_spectrum_falls_where_the_qrs_was(cleaning):
    (hertz, before), (_, after) = (line.get_data() for line in cleaning[1].plot_spectrum().axes[0].lines)
    assert (before - after)[hertz == 26] > 10
    assert np.abs(before - after)[hertz > 120].max() < 0.5


def test_a_fit_with_no_heart_and_gaps_goes_into_a_report():
    x = noise(9000)
    x[:3000] = np.nan
    fit, report = clean_ecg_siesc(as_raw(x), return_fit=True, verbose="error")[1], mne.Report()
    fit.add_to_report(report)
    assert "no heartbeat found" in report.html[0]
    assert "Version and settings" in report.html[0]
    assert not plt.get_fignums()


def test_the_papers_figure():
    raw = truth(8, 2000).raw
    top, middle, bottom = viz.plot_structural_intensity(raw, start=2, duration=3).axes
    assert_allclose(bottom.lines[0].get_ydata(), structural_intensity(mixed(truth(8, 2000)), 2000)[4000:10_000])
    assert bottom.lines[1].get_ydata()[0] == 2.5
    assert np.abs(np.subtract.outer(top.lines[1].get_xdata(), truth(8, 2000).beats / 2000)).min(axis=1).max() < 0.15
    assert middle.get_ylim()[1] == pytest.approx(1000 * np.sqrt(14_000) / 2 / 2000)


def test_heat_map():
    raw = truth(30, n_channels=3).raw.copy().rename_channels({"EMG 1": r"$\nope$"})
    scores = find_bad_channels_annihilator(raw, "emg", return_scores=True)[2]
    figure = viz.plot_lead_snr(scores)
    figure.canvas.draw()
    assert_allclose(figure.axes[0].images[0].get_array(), scores["clarity"])
    assert [label.get_text() for label in figure.axes[0].get_yticklabels()] == raw.ch_names
