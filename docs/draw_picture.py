"""Draw the pictures of the README, the guide and the method: python docs/draw_picture.py DATA

DATA is the folder of recordings that the benchmarks use.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_siesc
from mne_siesc._base.pace import HUMAN
from mne_siesc._base.recording import Recording
from mne_siesc.beats.assign import assign
from mne_siesc.beats.decide import Judge
from mne_siesc.beats.propose import mode_contrast
from mne_siesc.model.slopes import take_slopes
from mne_siesc.pipeline.method import Method
from mne_siesc.pipeline.walk import Walk
from mne_siesc.scalespace.params import resolve_params

PICTURES = Path(__file__).with_name("pictures")


def save(figure, name):
    figure.savefig(PICTURES / name, dpi=100)


def draw_respiratory(data):
    """A real recording, cleaned without its ECG lead."""
    raw = mne_siesc.read_raw(data / "real" / "respiratory_raw.fif").pick("emg")
    _, fit = mne_siesc.clean_ecg_siesc(raw, return_fit=True)
    print(fit.summary())
    figure, axes = plt.subplots(3, sharex=True, figsize=(10, 3.8), layout="constrained")
    fit.plot("EMG2", start=20, drift=False, axes=axes, show=False)
    save(figure, "respiratory.png")
    save(fit.plot_overview(show=False), "good.png")


def draw_bad_result():
    """A simulation cleaned with a list of beats that has a hole."""
    simulation = mne_siesc.simulate_emg_ecg(duration=84, seed=0)
    seconds = simulation.beats / simulation.raw.info["sfreq"]
    given = simulation.beats[(seconds < 35) | (seconds > 55)]
    _, fit = mne_siesc.clean_ecg_siesc(simulation.raw, events=given, return_fit=True)
    print(fit.summary())
    save(fit.plot_overview(show=False), "bad.png")


def draw_steps(data, channel="EMG1", start=20, stop=27):
    """A real recording at each step of the default method."""
    raw = mne_siesc.read_raw(data / "real" / "respiratory_raw.fif").pick(channel)
    x, sfreq = raw.get_data(), raw.info["sfreq"]
    method = Method.checked("adaptive", HUMAN, None, sfreq)
    ((whole, result),) = Walk(Recording.of(x, sfreq), method).results(subtract=False)
    origin = whole.to_recording(np.array([start * sfreq]))[0] / sfreq - start  # a block begins with a gap
    slopes = take_slopes(result.segment, method.pace)
    rate = slopes.base.sfreq
    params = resolve_params(None, rate, method.pace.scale)
    source = assign(slopes, params, Judge(is_ecg=False), [])[0]
    candidates = source.rhythm.candidates

    def panel(axes, title, unit):
        axes.set_title(title, loc="left", fontsize=10)
        axes.set(ylabel=unit, xlim=(start, stop))
        axes.spines[["top", "right"]].set_visible(False)
        return axes

    def trace(axes, y, hertz, origin=0.0, **style):
        shown = np.arange(int((start - origin) * hertz), int((stop - origin) * hertz))
        axes.plot(origin + shown / hertz, y[shown], linewidth=0.6, **{"color": "0.25"} | style)

    def without_drift(y):
        return 1e6 * mne.filter.filter_data(y[0], sfreq, 3, None, verbose="error")

    figure, rows = plt.subplots(5, sharex=True, figsize=(10, 8), layout="constrained")
    trace(panel(rows[0], "The recording", "µV"), without_drift(x), sfreq)
    contrast = mode_contrast(slopes, params)[0]
    trace(panel(rows[1], "Propose: the modes of G** are first guesses", "Over its level"), contrast, rate, origin)
    white = source.white.signal[0]
    trace(
        panel(rows[2], "Assign: the signal is whitened…", "SD"), white / source.residual.signal[0].std(), rate, origin
    )
    axes = panel(rows[3], "…and matched. The rhythm chooses among the candidates", "Evidence (nats)")
    for which, color, name in ((candidates, "0.6", "candidate"), (source.matches, "C3", "beat")):
        axes.plot(origin + which.positions / rate, which.evidence, "o", color=color, markersize=4, label=name)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.9), ncols=2, frameon=False)
    log_odds = result.detection.log_odds
    title = f"Decide: the log-odds of a heart are {log_odds:.1f}. Subtract: what is removed (red), and left"
    cleaned = mne_siesc.cancel_ecg(x, sfreq)
    trace(panel(rows[4], title, "µV"), without_drift(x - cleaned), sfreq, color="C3", alpha=0.6)
    trace(rows[4], without_drift(cleaned), sfreq)
    rows[4].set_xlabel("Time (s)")
    figure.align_ylabels()
    save(figure, "steps.png")


if __name__ == "__main__":
    draw_respiratory(Path(sys.argv[1]))
    draw_steps(Path(sys.argv[1]))
    draw_bad_result()
