import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from scipy.linalg import toeplitz

from mne_siesc import find_bad_channels_annihilator
from mne_siesc._base.pace import Pace
from mne_siesc._base.recording import Segment
from mne_siesc.channels.annihilator import annihilator_values
from mne_siesc.channels.grading import Grader
from mne_siesc.model.beats import ODD, Beats

from helpers import as_raw, mixed, noise, qrs, train, truth


def leads(n_channels=12, duration=20, sfreq=500, **options):
    return mixed(truth(duration, sfreq, n_channels=n_channels, ratio_db=-25, highpass=None, **options))


def screened(x, sfreq=500, **options):
    noisy, flat, scores = find_bad_channels_annihilator(as_raw(x, sfreq, "ecg"), return_scores=True, **options)
    return [int(name) for name in noisy], [int(name) for name in flat], scores


def spoilt(x, which, snr_db=0, source=None):
    for lead in which:
        added = noise(x.shape[1], lead) if source is None else source
        x[lead] += added * x[lead].std() / added.std() * 10 ** (-snr_db / 20)
    return x


@pytest.mark.parametrize(
    "options", [{}, {"ectopic": 0.5}, {"ectopic": 0.04}, {"variability": 0.25}, {"heart_rate": 160}], ids=str
)
def test_clean_leads_are_not_flagged_and_noisy_ones_are(options):
    assert screened(leads(**options))[:2] == ([], [])
    assert screened(spoilt(leads(**options), [2, 7]))[:2] == ([2, 7], [])


def test_paced_leads():
    beats, spike = np.arange(300, 9800, 430), np.exp(-0.5 * (np.arange(-5, 6) / 0.7) ** 2)
    paced = train(qrs(0.03, 500), beats, 10_000) + 2 * train(spike, beats - 30, 10_000)
    x = np.outer([1, -0.6, 0.8, 0.4], paced) + 0.005 * noise((4, 10_000))
    assert screened(spoilt(x, [1]))[:2] == ([1], [])


@pytest.mark.parametrize(("n_channels", "sfreq"), [(3, 128), (12, 2148.148), (256, 250)])
def test_any_size_and_rate(n_channels, sfreq):
    assert screened(spoilt(leads(n_channels, 10, sfreq), [1]), sfreq)[:2] == ([1], [])


def test_most_leads_bad():
    assert screened(spoilt(leads(), range(1, 11), -5))[0] == list(range(1, 11))


@pytest.mark.parametrize("snr_db", [-5, 3, 12])
def test_grades(snr_db):
    scores = screened(spoilt(leads(), [4], snr_db))[2]
    assert_array_equal(scores["bins"], [[0, 10], [10, 20]])
    assert_allclose(scores["snr"][4], snr_db, atol=1)


def band(low, high):
    return signal.sosfilt(signal.butter(2, (low, high), "bandpass", fs=500, output="sos"), noise(10_000))


@pytest.mark.parametrize(
    "source", [band(20, 200), band(1, 8), np.sin(np.arange(10_000) * 2 * np.pi / 10)], ids=["muscle", "motion", "hum"]
)
def test_kinds_of_noise(source):
    assert screened(spoilt(leads(), [3, 5], source=source))[:2] == ([3, 5], [])


def test_clipping():
    x = leads()
    x[6] = np.clip(x[6], *np.percentile(x[6], [2, 98]))
    noisy, flat, scores = screened(x)
    assert (noisy, flat) == ([6], [])
    assert_array_equal(np.flatnonzero(scores["clipped"].any(axis=1)), [6])


@pytest.mark.parametrize(
    "value", [0.0, 0.3, np.nan, np.inf, 1e-9 * noise(10_000)], ids=["zero", "offset", "nan", "inf", "last bit"]
)
def test_flat_is_told_from_noisy(value):
    x = spoilt(leads(), [1])
    x[8] = value
    noisy, flat, scores = screened(x)
    assert (noisy, flat) == ([1], [8])
    assert_array_equal(np.flatnonzero(np.isnan(scores["snr"]).any(axis=1)), [8])


def test_a_lead_that_comes_off_half_way():
    x = leads(duration=40)
    x[2, 10_000:], x[9, 10_000:] = 0, x[9].std() * noise(10_000)
    noisy, flat, scores = screened(x)
    assert (noisy, flat) == ([9], [2])
    assert scores["snr"][[2, 9], :2].min() > 15 > 0 > scores["snr"][9, 2:].max()


def test_windows_that_cannot_be_judged_score_nan():
    x = leads(4, 400, 200)
    x[:, 20_000:26_000] = np.nan
    noisy, flat, scores = screened(x, 200)
    assert (noisy, flat) == ([], [])
    assert_array_equal(np.flatnonzero(np.isnan(scores["snr"]).any(axis=0)), [10, 11, 12])


def test_cropped_and_joined_runs():
    x = spoilt(leads(), [5])
    raw = mne.concatenate_raws([as_raw(part, 500, "ecg", first_samp=777) for part in (x[:, :3300], x[:, 4000:] + 0.01)])
    assert find_bad_channels_annihilator(raw) == (["5"], [])
    assert raw.info["bads"] == []


@pytest.mark.parametrize("method", ["adaptive", "paper"])
def test_too_few_channels_or_beats(method):
    with pytest.raises(ValueError, match="takes at least 3, got"):
        screened(leads(2), method=method)
    with pytest.warns(RuntimeWarning, match="Too few heartbeats"):
        noisy, flat, scores = screened(leads()[:, :500], method=method)
    assert (noisy, flat) == ([], [])
    assert np.isnan(scores["snr"]).all()


@pytest.mark.parametrize("method", ["adaptive", "paper"])
@pytest.mark.parametrize("garbage", [noise((4, 5000)), noise((4, 5000)).cumsum(axis=1)], ids=["hiss", "drift"])
def test_garbage_in_every_lead_gets_them_all_flagged(method, garbage):
    with pytest.warns(RuntimeWarning, match="No lead shows a heartbeat"):
        assert screened(np.vstack([garbage, np.zeros(5000)]), method=method)[:2] == ([0, 1, 2, 3], [4])


@pytest.mark.parametrize("seconds", [(20, 30), (24, 30)], ids=["a window", "most of one"])
def test_a_spell_of_garbage_in_every_lead_is_noise(seconds):
    x, spell = leads(4, 30), slice(500 * seconds[0], 500 * seconds[1])
    x[:, spell] = 3 * x.std(axis=1, keepdims=True) * noise(x[:, spell].shape)
    noisy, _, scores = screened(x)
    assert noisy == [0, 1, 2, 3]
    assert scores["clarity"][:, :2].min() > 15 > 0 > scores["clarity"][:, 2].max()


@pytest.mark.parametrize("label", [0, 1, ODD, None], ids=["as normal", "own class", "odd", "missed"])
def test_one_large_ectopic_beat_is_not_noise_whatever_the_detector_made_of_it(label):
    normal = np.delete(np.arange(200, 5000, 420), 5)
    x = np.outer([1, -0.6, 0.8, 0.4], train(qrs(0.01, 500), normal, 5000)) + 0.01 * noise((4, 5000))
    x += np.outer([-2, 3, 2, -2.5], train(qrs(0.04, 500), [2200], 5000))
    beats = Beats.merged(Beats.at(normal), Beats.none() if label is None else Beats.at([2200], label))
    assert Grader(Segment.filled(x, 500), beats, Pace(30, 220)).grade(0, 5000).clarity.min() > 14


def test_trigeminy_is_not_noise_even_in_one_class():
    beats = np.arange(200, 5000, 420)
    x = np.outer([1, -0.6, 0.8, 0.4], train(qrs(0.01, 500), beats[np.arange(12) % 3 > 0], 5000))
    x += np.outer([-1, 1, -1, -0.5], train(qrs(0.03, 500), beats[::3], 5000)) + 0.01 * noise((4, 5000))
    assert Grader(Segment.filled(x, 500), Beats.at(beats), Pace(30, 220)).grade(0, 5000).clarity.min() > 16


def test_wander_lowers_the_snr_and_leaves_the_lead_usable():
    noisy, _, scores = screened(spoilt(leads(), [3], source=np.sin(np.arange(10_000) * 2 * np.pi * 0.5 / 500)))
    assert noisy == []
    assert scores["snr"][3].max() < 6 < 12 < scores["clarity"][3].min()


def test_a_mixed_recording_is_grouped_by_heartbeat():
    simulation, t = truth(60, 500, n_channels=3, highpass=None), np.arange(30_000) / 500
    brain = np.cumsum(noise(30_000)) * 1e-6
    pulse = train(np.hanning(200), simulation.beats[:-1] + 130, 30_000)
    channels = {
        "ecg": simulation.ecg[0] + 1e-5 * noise(30_000, 1),
        "diaphragm": mixed(simulation)[1],
        "pressure": 80 + 40 * pulse + 0.3 * noise(30_000, 2),
        "leg": simulation.emg[2],
        "brain": brain,
        "breathing": np.sin(2 * np.pi * 0.25 * t) + 0.01 * noise(30_000, 3),
    }
    raw = as_raw(list(channels.values()), 500, ["ecg", "emg", "bio", "emg", "eeg", "resp"], list(channels))
    _, flat, scores = find_bad_channels_annihilator(raw, "all", return_scores=True)
    assert flat == []
    assert scores["ch_names"][scores["carries_heartbeat"]].tolist() == ["ecg", "diaphragm", "pressure"]
    assert scores["heartbeat"][:3].min() > scores["heartbeat"][3:].max() + 10


def test_annihilator_is_the_published_stack():
    x, beats = noise((4, 300)), np.array([100.0, 200.0])
    stack = []
    for lead in x[:, 65:165]:
        c = np.fft.fft(2 * (lead - lead.min()) / np.ptp(lead) - 1)[1:30]
        stack.append(toeplitz(c[14:], c[14::-1]))
    twin = np.abs(np.linalg.svd(np.vstack(stack))[0][:, 0]).reshape(4, 15).max(axis=1)
    assert_allclose(annihilator_values(x, beats)[0], twin)


def test_paper_flags_strong_noise_and_always_flags_something():
    x = np.outer(np.linspace(1, 2, 12), leads()[0]) + 1e-6 * noise((12, 10_000))
    assert screened(x, method="paper")[0] != []
    assert screened(spoilt(x, [2, 7], -15), method="paper")[0] == [2, 7]
