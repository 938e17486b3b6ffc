"""XDF, in files that are made up here, and the clock behind its time stamps."""

import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_siesc import read_raw
from mne_siesc.files.binary.stamps import fit_clock
from mne_siesc.files.opening import open_file

from helpers import notes

X = np.random.default_rng(0).normal(size=4000).astype(np.float32).astype(float)
T = 100 + np.arange(4000) / 1000


def stream(name, kind, sfreq, stamps, values, unit="microvolts", channels=None):
    """``channels`` has the XML of each, if ``values`` has a row for each stamp."""

    def chunk(tag, body):
        return struct.pack("<BIH4s", 4, len(body) + 6, tag, name.encode()) + body

    def packed(value):
        return bytes([1, len(value)]) + value.encode() if is_text else struct.pack("<f", value)

    rows = values if channels else [[value] for value in values]
    channels = channels or [f"<label>{name}</label><unit>{unit}</unit>"]
    is_text = isinstance(rows[0][0], str)
    info = f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(channels)}</channel_count>"
    info += f"<nominal_srate>{sfreq}</nominal_srate><channel_format>{'string' if is_text else 'float32'}"
    info += "</channel_format><desc><channels>" + "".join(f"<channel>{channel}</channel>" for channel in channels)
    info += "</channels></desc></info>"
    samples = b"".join(
        struct.pack("<Bd", 8, at) + b"".join(map(packed, row)) for at, row in zip(stamps, rows, strict=True)
    )
    return chunk(2, info.encode()) + chunk(3, struct.pack("<BI", 4, len(values)) + samples)


def save(folder, *streams):
    (folder / "a.xdf").write_bytes(b"XDF:" + b"".join(streams))
    return folder / "a.xdf"


def markers(*times):
    return stream("m", "Markers", 0, times, ["go"] * len(times))


def test_a_marker_goes_to_the_sample_that_it_met(tmp_path):
    raw = read_raw(save(tmp_path, stream("a", "EMG", 1000, 1.005 * T, X), markers(1.005 * T[3000])))
    assert (raw.ch_names, raw.get_channel_types(), raw.info["sfreq"]) == (["a"], ["emg"], 1000)
    assert notes(raw) == [(3, "go")]
    assert_array_equal(raw.get_data()[0], X * 1e-6)


@pytest.mark.parametrize("n_lost", [1, 30, 800, 1500])
def test_a_dropout_is_a_gap_and_moves_no_marker(tmp_path, n_lost):
    kept = np.delete(np.arange(4000), np.s_[1000 : 1000 + n_lost])
    raw = read_raw(save(tmp_path, stream("a", "EMG", 1000, T[kept], X[kept], "V"), markers(*T[[500, 1000, 3000]])))
    assert notes(raw) == [(0.5, "go"), (1, "go"), (3, "go")]
    assert_array_equal(raw.get_data()[0], np.where(np.isin(np.arange(4000), kept), X, np.nan))


def stamped(times, manner, rng):
    """The stamps that a computer gives to samples that were taken at these times."""
    if manner == "jitter":
        return times + rng.normal(0, 0.003, len(times))
    if manner == "chunks":  # one stamp for each chunk, and the others counted back from it
        return times + np.repeat(rng.exponential(0.002, len(times) // 20), 20)
    if manner == "packets":  # one stamp for all of a packet
        return np.repeat(times[19::20] + rng.exponential(0.001, len(times) // 20), 20)
    return np.where((times > 7) & (times < 7.6), 7.6, times)  # a stall


@pytest.mark.parametrize("manner", ["jitter", "chunks", "packets", "stall"])
@pytest.mark.parametrize("n_lost", [0, 200])
def test_only_time_that_stays_lost_is_a_gap(manner, n_lost):
    places = np.delete(np.arange(60_000), np.s_[30_000 : 30_000 + n_lost])
    for seed in range(10):
        clock = fit_clock(stamped(places / 1000.3, manner, np.random.default_rng(seed)))
        assert_array_equal(clock.places, places)
        assert 1 / clock.step == pytest.approx(1000.3, abs=0.03)


def test_frequent_single_losses_are_all_found():
    places = np.flatnonzero(np.random.default_rng(0).random(20_000) > 0.02)
    assert_array_equal(fit_clock(places / 1000).places, places - places[0])


def test_stamps_that_go_back_are_a_join(tmp_path):
    with pytest.warns(RuntimeWarning, match="go back"):
        raw = read_raw(save(tmp_path, stream("a", "EMG", 1000, T - 50 * (T >= 103), X, "V")))
    assert (3, "EDGE boundary") in notes(raw)
    assert_array_equal(raw.get_data()[0], X)


def test_streams_that_drift_apart_keep_their_times(tmp_path):
    fast = 100.5 + np.arange(4000) / 1002
    path = save(tmp_path, stream("EMG", "EMG", 1000, T, X), stream("ECG", "ECG", 1000, fast, X, "V"))
    with pytest.warns(RuntimeWarning, match="drifts from 'EMG' by 8 samples"):
        emg, ecg = open_file(path).raws
    assert (emg.info["sfreq"], ecg.info["sfreq"]) == (1000, 1002)
    assert_array_equal(ecg.get_data()[0], np.r_[np.full(501, np.nan), X])


def test_jitter_alone_is_no_drift(tmp_path):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        streams = (stream(name, "EMG", 1000, stamped(T, "chunks", rng), X) for name in "ab")
        assert read_raw(save(tmp_path, *streams)).ch_names == ["a", "b"]


def test_streams_in_step_share_a_raw_from_the_first_start(tmp_path):
    path = save(tmp_path, stream("EMG", "EMG", 1000, T, X, "V"), stream("b", "x", 1000, T - 0.1, X, "V"), markers(101))
    raw, gap = read_raw(path), np.full(100, np.nan)
    assert notes(raw) == [(1.1, "go")]
    assert_array_equal(raw.get_data(), [np.r_[gap, X], np.r_[X, gap]])


@pytest.mark.parametrize(("kind", "power", "typed"), [("emg", 0, "emg"), ("emg", -6, "emg"), ("misc", -3, "misc")])
def test_the_units_of_mne_lsl_are_powers_of_ten(tmp_path, kind, power, typed):
    raw = read_raw(save(tmp_path, stream("a", kind, 1000, T, X, power)))
    assert raw.get_channel_types() == [typed]
    assert_allclose(raw.get_data()[0], X * 10.0**power)


def test_a_wrong_or_missing_rate_comes_from_the_stamps(tmp_path):
    assert read_raw(save(tmp_path, stream("a", "EMG", 0, T, X))).info["sfreq"] == 1000
    with pytest.warns(RuntimeWarning, match="states 500 Hz, but ran at 1000 Hz"):
        assert read_raw(save(tmp_path, stream("a", "EMG", 500, T, X))).n_times == 4000


def test_a_file_that_is_cut_short_is_warned_of(tmp_path):
    with pytest.warns(RuntimeWarning, match="cut short"):
        assert (
            read_raw(save(tmp_path, stream("a", "EMG", 1000, T, X), stream("b", "", 1000, T, X)[:-99])).n_times == 4000
        )


def scaled(*factors):
    channels = [f"<unit>microvolts</unit><scaling_factor>{factor}</scaling_factor>" for factor in factors]
    return stream("a", "EMG", 1000, T, np.tile(X, (len(factors), 1)).T, channels=channels)


def test_each_channel_has_its_scaling_factor(tmp_path):
    raw = read_raw(save(tmp_path, scaled("0.1", "152,6", "", "-2e0")))
    assert_allclose(raw.get_data(), 1e-6 * X * [[0.1], [152.6], [1], [-2]])


@pytest.mark.parametrize("factor", ["0", "nan", "high"])
def test_a_scaling_factor_that_is_no_size_is_refused(tmp_path, factor):
    with pytest.raises(ValueError, match=f"scaling_factor '{factor}'"):
        read_raw(save(tmp_path, scaled(factor)))


def test_sampled_markers_are_those_with_a_text(tmp_path):
    rows = [{1000: ["7", ""], 2000: [" ", ""], 2500: ["", "12"]}.get(sample, ["", ""]) for sample in range(4000)]
    sampled = stream("m", "sampledMarkers", 1000, T, rows, channels=["", ""])
    raw = read_raw(save(tmp_path, stream("a", "EMG", 1000, T, X), sampled))
    assert notes(raw) == [(1, "7"), (2.5, "12")]


def test_the_annotations_of_mne_lsl_have_their_names_and_durations(tmp_path):
    channels = ["<label>EMG burst</label>", "<label>BAD_move</label>"]
    marks = stream("m", "annotations", 0, [99.5, 101, 103], [[0, 0.75], [-1, 0], [0, 0.5]], channels=channels)
    raw = read_raw(save(tmp_path, stream("a", "EMG", 1000, T, X), marks))
    assert raw.ch_names == ["a"]
    assert notes(raw) == [(0, "BAD_move"), (1, "EMG burst"), (3, "BAD_move")]
    assert_allclose(raw.annotations.duration, [0.25, 0, 0.5])


def test_the_annotations_of_mne_lsl_may_be_texts(tmp_path):
    marks = stream("m", "annotations", 0, [101], ["go"])
    assert notes(read_raw(save(tmp_path, stream("a", "EMG", 1000, T, X), marks))) == [(1, "go")]
