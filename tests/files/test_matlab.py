"""MATLAB files, which are made up here."""

import itertools
import sys
import warnings

import h5py
import matio
import mne
import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from mne_siesc import read_raw, simulate_emg_ecg
from mne_siesc.__main__ import main
from mne_siesc.files import limits
from mne_siesc.files.matlab import writing
from mne_siesc.files.opening import open_file

from helpers import notes

N = 400
X = np.random.default_rng(0).normal(size=(2, N))
T = np.arange(N) / 2000


def cell(*items):
    array = np.empty(len(items), dtype=object)
    array[:] = [None] * len(items)
    for n, item in enumerate(items):
        array[n] = item
    return array


def structs(*items):
    array = np.empty(len(items), [(key, object) for key in items[0]])
    for key in items[0]:
        array[key] = cell(*(item[key] for item in items))
    return array


def spike2_channel(title, values):
    return {"title": title, "interval": 5e-4, "scale": 0.1, "offset": 0, "units": "mV", "start": 0.0, "values": values}


# The variables, and the names and the unit of the Raw, which holds X at 2 kHz.
MATLAB = {
    "rows": ({"data": X, "Fs": 2000, "labels": cell("a", "b"), "units": "mV"}, ["a", "b"], 1e-3),
    "columns": ({"emg": X.T, "time": T, "angle": X[0, :100]}, ["emg 1", "emg 2"], 1),
    "one rate": ({"emg": X, "fs": 2000, "t": T, "angle": X[0, :100]}, ["emg 1", "emg 2"], 1),
    "odd names": ({"time_series": X, "tt": T}, ["time_series 1", "time_series 2"], 1),
    "vectors": ({"left": X[0], "right": X[1], "name": "subject 1", "srate": 2000}, ["left", "right"], 1),
    "time in the matrix": ({"data": np.vstack([T, X]).T}, ["data 1", "data 2"], 1),
    "own rates": ({"emg": X, "emg_fs": 2000, "force": X[0, :40], "fs_force": 200}, ["emg 1", "emg 2"], 1),
    "header": ({"s": {"hdr": {"Fs": 2000, "label": cell("a", "b")}, "data": X}}, ["a", "b"], 1),
    "structs": (
        {"fs": 2000, "ch": cell(*({"name": name, "unit": "uV", "data": x} for name, x in zip("ab", X, strict=True)))},
        ["a", "b"],
        1e-6,
    ),
    "Delsys": (
        {
            "Channels": np.array(["S: EMG 1", "S: EMG 2", "S: ACC.X 1"]),
            "Data": np.vstack([X, X[0] * (T < 0.02)]),
            "Fs": [2000, 2000, 200],
            "Time": np.vstack([T, T, 10 * T * (T < 0.02)]),
        },
        ["S: EMG 1", "S: EMG 2"],
        1,
    ),
    "Delsys, with times that run on": (
        {
            "Channels": np.array(["S: EMG 1", "S: EMG 2", "T: EMG 3"]),
            "Data": np.vstack([np.pad(X, ((0, 0), (0, N))), np.tile(X[0], 2)]),
            "Fs": [2000, 2000, 4000],
            "Time": np.arange(2 * N) / [[2000], [2000], [4000]],
        },
        ["S: EMG 1", "S: EMG 2"],
        1,
    ),
    "array of structs": (
        {"ch": structs(*({"name": n, "unit": "µV", "data": x, "fs": 2000} for n, x in zip("äб", X, strict=True)))},
        ["ä", "б"],
        1e-6,
    ),
    "column of letters": ({"data": X, "fs": 2000, "labels": np.array(["a", "b"])}, ["a", "b"], 1),
    "FieldTrip": (
        {
            "data": {
                "trial": cell(X[:, :100], X[:, 100:]),
                "time": cell(T[:100], T[:300] - 0.1),
                "label": cell("a", "b"),
                "hdr": {"label": cell("b", "a", "c"), "chanunit": cell("uV", "uV", "N")},
                "elec": {"tra": np.eye(40, 500)},
                "sampleinfo": np.arange(80.0).reshape(40, 2),
            }
        },
        ["a", "b"],
        1e-6,
    ),
    "EEGLAB": (
        {
            "EEG": {
                "data": X,
                "srate": 2000,
                "chanlocs": structs({"labels": "a"}, {"labels": "b"}),
                "icaact": X + 1,
                "etc": {"filter": np.cos(np.arange(999))},
            }
        },
        ["a", "b"],
        1,
    ),
    "Noraxon": (
        {"Data": cell(T, *X), "channelNames": cell("Time,s", "LT ES, uV", "RT ES, uV"), "samplingRate": 2000},
        ["LT ES", "RT ES"],
        1e-6,
    ),
    "BIOPAC": (
        {
            "data": X.T,
            "labels": np.array(["EMG", "ECG"]),
            "units": np.array(["mV", "mV"]),
            "isi": 0.5,
            "isi_units": "ms",
        },
        ["EMG", "ECG"],
        1e-3,
    ),
    "Spike2": (
        {"Ch1": spike2_channel("a", X[0]), "Ch2": spike2_channel("b", X[1]), "Ch3": {"title": "key", "times": [0.1]}},
        ["a", "b"],
        1e-3,
    ),
    "LabChart": (
        {
            "data": np.concatenate([X[0, :100], X[1, :100], X[0, 100:], X[1, 100:]]),
            "datastart": [[1, 201], [101, 501]],
            "dataend": [[100, 500], [200, 800]],
            "samplerate": np.full((2, 2), 2000),
            "titles": np.array(["di", "es"]),
            "unittext": "V",
            "unittextmap": np.ones((2, 2)),
            "tickrate": [2000, 2000],
            "com": [[-1, 2, 100, 1, 1]],
            "comtext": "key",
        },
        ["di", "es"],
        1,
    ),
}


def save_hdf5(path, variables):
    """As MATLAB 7.3 does: transposed, with each cell as a reference."""
    numbers = itertools.count()

    def put(group, name, value):
        if isinstance(value, np.ndarray) and value.dtype.names:
            item, kind = group.create_group(name), "struct"
            for key in value.dtype.names:
                links = [[put(cells, str(next(numbers)), inner).ref] for inner in value[key]]
                item.create_dataset(key, data=links, dtype=h5py.ref_dtype)
        elif isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for key, inner in value.items():
                put(item, key, inner)
        elif (value := np.asarray(value)).dtype == object:
            links = [put(cells, str(next(numbers)), inner).ref for inner in value]
            item, kind = group.create_dataset(name, data=[links], dtype=h5py.ref_dtype), "cell"
        elif value.dtype.kind == "U":
            letters = np.atleast_1d(value)[:, None].view(np.uint32).astype(np.uint16)
            item, kind = group.create_dataset(name, data=letters.T), "char"
        else:
            item, kind = group.create_dataset(name, data=np.atleast_2d(value).T.astype(float)), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        cells = file.create_group("#refs#")
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize("save", [scipy.io.savemat, save_hdf5])
@pytest.mark.parametrize("layout", MATLAB)
def test_matlab(tmp_path, layout, save):
    variables, names, unit = MATLAB[layout]
    save(tmp_path / "a.mat", variables)
    with warnings.catch_warnings(record=True, action="always") as caught:
        raw = read_raw(tmp_path / "a.mat")
    assert ["'angle'" in str(warning.message) for warning in caught] == [True] * ("angle" in variables)
    assert (raw.ch_names, raw.info["sfreq"]) == (names, 2000)
    assert_array_equal(raw.get_data(), X * unit)
    assert ((0.1, "key") in notes(raw)) == (layout in ("Spike2", "LabChart"))


def test_matlab_events_are_no_channel(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"emg": X[0], "fs": 2000, "steps": [0.05, 0.12]})
    raw = read_raw(tmp_path / "a.mat")
    assert (raw.ch_names, notes(raw)) == (["emg"], [(0.05, "steps"), (0.12, "steps")])


@pytest.mark.parametrize("save", [scipy.io.savemat, save_hdf5])
def test_matlab_past_the_limits_is_refused(tmp_path, monkeypatch, save):
    nested = {"data": X}
    for _ in range(limits.MOST_NESTING):
        nested = {"inner": nested}
    save(tmp_path / "deep.mat", nested)
    with pytest.raises(ValueError, match="nesting"):
        read_raw(tmp_path / "deep.mat", sfreq=1000)
    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", X.nbytes - 1)
    save(tmp_path / "big.mat", {"data": X}, **{"do_compression": True} if save is scipy.io.savemat else {})
    with pytest.raises(ValueError, match="would unpack"):
        read_raw(tmp_path / "big.mat", sfreq=1000)


def test_one_fieldtrip_channel_has_trials_and_not_channels(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"d": {"trial": cell(*X), "time": cell(T, T), "label": cell("EMG")}})
    raw = read_raw(tmp_path / "a.mat")
    assert (0.2, "EDGE boundary") in notes(raw)
    assert_array_equal(raw.get_data(), X.reshape(1, -1))


@pytest.mark.parametrize(("fan", "message"), [(1, "nesting"), (10, "would unpack")])
def test_references_in_a_circle_or_to_one_array_many_times_are_refused(tmp_path, fan, message):
    save_hdf5(tmp_path / "a.mat", {"data": X})
    with h5py.File(tmp_path / "a.mat", "r+") as file:
        inner = file["data"]
        for level in range(12):
            outer = file["#refs#"].create_dataset(f"level{level}", (1, fan), h5py.ref_dtype)
            outer[0] = [(inner if fan > 1 else outer).ref] * fan
            inner = outer
        file["cells"] = inner
    with pytest.raises(ValueError, match=message):
        read_raw(tmp_path / "a.mat")


def save_table(path, variables, version="v7"):
    with warnings.catch_warnings(action="ignore"):
        matio.save_to_mat(path, variables, version=version)
    return path


SIGNALS = {"EMG left (mV)": X[0], "right_mV": X[1]}
DURATIONS = pd.to_timedelta(500 * np.arange(N), unit="us").rename("Time")
TABLES = {
    "time column": {"t": pd.DataFrame({"time": T} | SIGNALS)},
    "column of durations": {"t": pd.DataFrame({"when": DURATIONS} | SIGNALS)},
    "column of the rate": {"t": pd.DataFrame(SIGNALS | {"fs": 2000.0})},
    "rate beside it": {"t": pd.DataFrame(SIGNALS), "fs": np.array([[2000.0]])},
    "timetable": {"t": pd.DataFrame(SIGNALS, DURATIONS), "fs": np.array([[100.0]])},
    "timetable of dates": {"t": pd.DataFrame(SIGNALS, DURATIONS + pd.Timestamp("2024-05-01 10:00"))},
    "beside years": {"t": pd.DataFrame(SIGNALS, DURATIONS), "age": np.array([[40]], "m8[Y]")},
    "in a struct": {"s": {"t": pd.DataFrame(SIGNALS, DURATIONS)}},
}


@pytest.mark.parametrize("version", ["v7", "v7.3"])
@pytest.mark.parametrize("kind", TABLES)
def test_tables(tmp_path, kind, version):
    raw = read_raw(save_table(tmp_path / "a.mat", TABLES[kind], version))
    assert (raw.ch_names, raw.get_channel_types(), raw.info["sfreq"]) == (["EMG left", "right"], ["emg", "misc"], 2000)
    assert_array_equal(raw.get_data(), X * 1e-3)


def test_a_timetable_has_gaps_and_annotations(tmp_path):
    frame = pd.DataFrame({"EMG": X[0], "phase": ["rest"] * 200 + ["lift"] * 200}, DURATIONS)
    raw = read_raw(save_table(tmp_path / "a.mat", {"t": frame.drop(DURATIONS[100:110])}))
    assert notes(raw) == [(0, "rest"), (0.1, "lift")]
    assert_array_equal(raw.get_data()[0], np.where(np.arange(N) // 10 == 10, np.nan, X[0]))


@pytest.mark.parametrize("key", ["VariableUnits", "varUnits"])
def test_a_variable_of_several_columns_has_one_unit(tmp_path, monkeypatch, key):
    """mat-io writes no such variable, so this starts from what it reads of one."""
    frame = pd.DataFrame({"emg_1": X[0], "emg_2": X[1], "force_1": X[0]}, DURATIONS)
    path = save_table(tmp_path / "a.mat", {"t": frame})
    frame.attrs[key] = ["uV", "N"]
    monkeypatch.setattr(matio, "load_from_mat", lambda *path, **options: {"t": frame})
    assert_allclose(read_raw(path).get_data(), [1e-6 * X[0], 1e-6 * X[1], X[0]])


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_a_table_is_held_to_the_limits_and_needs_its_library(tmp_path, monkeypatch, version):
    path = save_table(tmp_path / "a.mat", TABLES["timetable"], version)
    monkeypatch.setitem(sys.modules, "matio", None)
    with pytest.raises(ValueError, match=r"mne-siesc\[files\]"):
        read_raw(path)
    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", X.nbytes - 1)
    with pytest.raises(ValueError, match="would unpack"):
        read_raw(path)


@pytest.mark.parametrize("most_bytes", [writing.MOST_VERSION_5_BYTES, 0], ids=["5", "7.3"])
@pytest.mark.parametrize(("names", "texts"), [(["Rücken", "Сила"], ["go", "stop"]), (["EMG"], [])])
def test_what_is_written_is_read_back(tmp_path, monkeypatch, most_bytes, names, texts):
    monkeypatch.setattr(writing, "MOST_VERSION_5_BYTES", most_bytes)
    kinds, samples = ["emg", "misc"][: len(names)], np.where(X > 2, np.nan, X)[: len(names)]
    raw = mne.io.RawArray(samples, mne.create_info(names, 2000, kinds), first_samp=500)
    raw.set_annotations(mne.Annotations([0.05, 0.1][: len(texts)], 0, texts))
    writing.write_matlab(tmp_path / "a.mat", raw)
    again = read_raw(tmp_path / "a.mat")
    assert (again.ch_names, again.get_channel_types(), again.info["sfreq"]) == (names, kinds, 2000)
    assert notes(again) == list(zip([0.05, 0.1], texts, strict=False))
    assert_array_equal(again.get_data(), samples)
    struct = matio.load_from_mat(tmp_path / "a.mat")["recording"][0, 0]
    assert [kind.item() for kind in struct["types"][0]] == kinds
    assert_array_equal(struct["data"], samples.T)


@pytest.mark.parametrize("name", ["a_raw.fif", "a.mat"])
def test_the_command_writes_a_plain_struct(tmp_path, name):
    raw = simulate_emg_ecg(duration=10, seed=0).raw
    raw.save(tmp_path / "a_raw.fif", fmt="double")
    writing.write_matlab(tmp_path / "a.mat", raw)
    assert main([str(tmp_path / name), "--format", "mat"]) == 0
    struct = scipy.io.loadmat(tmp_path / "a_clean.mat", simplify_cells=True)["recording"]
    assert (struct["fs"], struct["labels"], struct["units"]) == (raw.info["sfreq"], raw.ch_names[0], "V")
    assert struct["data"].shape == (raw.n_times,)
    assert 0 < struct["data"].std() < 0.8 * raw.get_data().std()


@pytest.mark.parametrize("most_bytes", [writing.MOST_VERSION_5_BYTES, 0], ids=["5", "7.3"])
@pytest.mark.parametrize("bads", [[], ["Cz"], ["Cz", "7"]])
def test_types_bad_channels_and_whole_annotations_are_read_back(tmp_path, monkeypatch, most_bytes, bads):
    monkeypatch.setattr(writing, "MOST_VERSION_5_BYTES", most_bytes)
    info = mne.create_info(["Cz", "EMG envelope (mV)", "7"], 2000, ["eeg", "misc", "stim"])
    info["bads"] = bads
    raw = mne.io.RawArray(X[[0, 1, 0]], info, first_samp=500)
    raw.set_annotations(mne.Annotations([0, 0.05, 0.1], [0.02, 0, 0.1], ["BAD", "1", "b"], ch_names=[["Cz"], [], bads]))
    writing.write_matlab(tmp_path / "a.mat", raw)
    again = read_raw(tmp_path / "a.mat")
    assert (again.ch_names, again.get_channel_types()) == (raw.ch_names, raw.get_channel_types())
    assert again.info["bads"] == bads
    assert_array_equal(again.get_data(), raw.get_data())
    assert notes(again) == [(0, "BAD"), (0.05, "1"), (0.1, "b")]
    assert_allclose(again.annotations.duration, [0.02, 0, 0.1])
    assert again.annotations.ch_names.tolist() == [("Cz",), (), tuple(bads)]


def test_our_struct_opens_with_annotations_that_name_no_channels(tmp_path):
    struct = {"data": X.T, "fs": 2000, "labels": cell("a", "b"), "units": cell("V", ""), "types": cell("emg", "misc")}
    struct |= {"bads": cell("b"), "annotations": structs({"onset": 0.05, "duration": 0.1, "description": "BAD"})}
    scipy.io.savemat(tmp_path / "a.mat", {"recording": struct})
    raw = read_raw(tmp_path / "a.mat")
    assert (raw.info["bads"], notes(raw), raw.annotations.duration.tolist()) == (["b"], [(0.05, "BAD")], [0.1])


def eeglab(**fields):
    chanlocs = structs({"labels": "a", "type": "EMG"}, {"labels": "b", "type": "EEG"})
    return {"nbchan": 2, "trials": 1, "pnts": N, "srate": 2000, "data": X, "chanlocs": chanlocs} | fields


EVENTS = structs(
    {"type": "go", "latency": 101, "duration": 200},
    {"type": "boundary", "latency": 200.5, "duration": np.nan},
    {"type": 7.0, "latency": 301, "duration": np.empty((0, 0))},
)
JOIN = [(0.1, "BAD boundary"), (0.1, "EDGE boundary")]


@pytest.mark.parametrize("save", [scipy.io.savemat, save_hdf5])
@pytest.mark.parametrize("name", ["EEG", "subject", None])
def test_eeglab_has_its_types_events_and_microvolts(tmp_path, save, name):
    dataset = eeglab(event=EVENTS)
    save(tmp_path / "a.mat", {name: dataset} if name else dataset)
    raw = read_raw(tmp_path / "a.mat")
    assert (raw.ch_names, raw.get_channel_types(), raw.info["sfreq"]) == (["a", "b"], ["emg", "eeg"], 2000)
    assert_allclose(raw.get_data(), 1e-6 * X)
    assert [text for _, text in notes(raw)] == ["go", "boundary", "BAD boundary", "EDGE boundary", "7"]
    assert_allclose(raw.annotations.onset, [0.05, 0.09975, 0.1, 0.1, 0.15])
    assert raw.annotations.duration.tolist() == [0.1, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("label", "stated", "kind"), [("EMG1", "", "emg"), ("x", "EKG", "ecg"), ("EMG1", "EOG", "eog"), ("Cz", "", "eeg")]
)
def test_eeglab_with_one_channel_and_one_event(tmp_path, label, stated, kind):
    dataset = eeglab(nbchan=1, data=X[:1], chanlocs={"labels": label, "type": stated}, event=EVENTS[:1])
    scipy.io.savemat(tmp_path / "a.mat", {"EEG": dataset})
    raw = read_raw(tmp_path / "a.mat")
    assert (raw.ch_names, raw.get_channel_types(), notes(raw)) == ([label], [kind], [(0.05, "go")])
    assert_allclose(raw.get_data(), 1e-6 * X[:1])


def test_eeglab_epochs_are_put_end_to_end(tmp_path):
    epochs = np.stack([X[:, :200], X[:, 200:]], axis=2)
    scipy.io.savemat(tmp_path / "a.mat", {"EEG": eeglab(data=epochs, pnts=200, trials=2, chanlocs=[], event=[])})
    raw = read_raw(tmp_path / "a.mat")
    assert notes(raw) == JOIN
    assert_allclose(raw.get_data(), 1e-6 * X)


@pytest.mark.parametrize("name", ["stated.fdt", "a.fdt"])
def test_eeglab_samples_in_an_fdt_are_read_from_there_or_refused(tmp_path, name):
    weights = {"icaweights_beforerms": X.reshape(20, 40)}
    scipy.io.savemat(tmp_path / "a.mat", {"EEG": eeglab(data="stated.fdt", etc=weights)})
    with pytest.raises(ValueError, match=r"'stated\.fdt', which is not beside it"):
        read_raw(tmp_path / "a.mat")
    X.T[1:].astype("<f4").tofile(tmp_path / name)
    with pytest.raises(ValueError, match="does not hold the 800 samples"):
        read_raw(tmp_path / "a.mat")
    X.T.astype("<f4").tofile(tmp_path / name)
    opened = open_file(tmp_path / "a.mat")
    assert opened.inputs == (tmp_path / "a.mat", tmp_path / name)
    assert_allclose(opened.raws[0].get_data(), 1e-6 * X, rtol=1e-6)


def test_a_struct_with_a_type_for_each_channel_gives_each_its_own(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"s": {"data": X, "srate": 2000, "chanlocs": eeglab()["chanlocs"]}})
    assert read_raw(tmp_path / "a.mat").get_channel_types() == ["emg", "misc"]


def labchart_block(number, **fields):
    fields = {"titles": np.array(["di", "es"]), "units": np.array(["V", "V"])} | fields
    return {f"{name}_block{number}": value for name, value in fields.items()}


@pytest.mark.parametrize("save", [scipy.io.savemat, save_hdf5])
@pytest.mark.parametrize("start", [0, 12.3, 1.7e9])
def test_labchart_simple_blocks_are_put_end_to_end_with_their_units_and_comments(tmp_path, save, start):
    first = labchart_block(2, data=X[:, :200], ticktimes=start + T[:200], comtick=[101], comtext="go")
    comments = {"comtick": [1, 101], "comtext": np.array(["on", "stop"]), "units": np.array(["mV", "V"])}
    second = labchart_block(10, data=X[:, 200:] * [[1000], [1]], ticktimes=2 * start + 7.7 + T[:200], **comments)
    save(tmp_path / "a.mat", second | first)
    raw = read_raw(tmp_path / "a.mat")
    assert (raw.ch_names, raw.info["sfreq"]) == (["di", "es"], 2000)
    assert sorted(notes(raw)) == [(0.05, "go"), *JOIN, (0.1, "on"), (0.15, "stop")]
    assert_allclose(raw.get_data(), X)


def test_labchart_simple_channels_keep_their_own_rates(tmp_path):
    padding = np.where(T < 0.1, 0, np.nan)
    block = labchart_block(1, data=[X[0] + padding, X[1]], ticktimes=[2 * T + padding, T], comtick=201, comtext="go")
    scipy.io.savemat(tmp_path / "a.mat", block)
    fast, slow = open_file(tmp_path / "a.mat").raws
    assert (fast.info["sfreq"], slow.info["sfreq"]) == (2000, 1000)
    assert notes(fast) == notes(slow) == [(0.1, "go")]
    assert_array_equal(slow.get_data(), X[:1, :200])


def spike2(**marks):
    return {"Ch1": spike2_channel("a", X[0]), "Ch30": {"title": "Mark", "times": [0.05, 0.1]} | marks}


@pytest.mark.parametrize("save", [scipy.io.savemat, save_hdf5])
@pytest.mark.parametrize(
    ("marks", "texts"),
    [
        ({"text": np.array(["rest", "sniff"]), "codes": np.ones((2, 4), "u1")}, ["Mark rest", "Mark sniff"]),
        ({"text": np.array(["", "go"])}, ["Mark", "Mark go"]),
        ({"text": "rest", "times": [0.05]}, ["Mark rest"]),
        ({"codes": np.array([[97, 0, 0, 0], [2, 0, 0, 0]], "u1")}, ["Mark 97", "Mark 2"]),
        ({"codes": np.array([[3, 0, 0, 0]], "u1"), "times": [0.05]}, ["Mark 3"]),
    ],
)
def test_spike2_marks_keep_their_text_or_code(tmp_path, save, marks, texts):
    save(tmp_path / "a.mat", spike2(**marks))
    assert notes(read_raw(tmp_path / "a.mat")) == list(zip([0.05, 0.1], texts, strict=False))


def test_a_spike2_text_ends_at_its_first_null(tmp_path):
    save_hdf5(tmp_path / "a.mat", spike2(text=np.array(["go\0old", "sniff"])))
    assert notes(read_raw(tmp_path / "a.mat")) == [(0.05, "Mark go"), (0.1, "Mark sniff")]


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"EEG": eeglab(data=X.T)}, r"shape \(400, 2\), but 2 channels"),
        ({"EEG": eeglab(), "other": eeglab()}, "beside another recording"),
        (labchart_block(1, data=X, ticktimes=T[1:]), "but times of"),
        (labchart_block(1, data=X.astype("i2"), ticktimes=T, scale=[1, 1]), "16-bit counts"),
        (spike2(text="rest"), "1 texts for the 2 marks"),
    ],
)
def test_a_known_layout_that_does_not_add_up_is_refused(tmp_path, variables, cause):
    scipy.io.savemat(tmp_path / "a.mat", variables)
    with pytest.raises(ValueError, match=cause):
        read_raw(tmp_path / "a.mat")


def written_back(path):
    """A file's Raw with its first channel halved, and the copy that holds it."""
    opened = open_file(path)
    raw = opened.raws[0]
    raw.apply_function(lambda x: x / 2, [0])
    opened.write_back(path.with_name("copy.mat"), dict.fromkeys(raw.ch_names, raw))
    return raw, path.with_name("copy.mat")


def save_packed(path, variables):
    scipy.io.savemat(path, variables, do_compression=True)


@pytest.mark.parametrize("save", [scipy.io.savemat, save_packed, save_hdf5])
@pytest.mark.parametrize("layout", MATLAB)
def test_each_layout_goes_back_whole(tmp_path, layout, save):
    save(tmp_path / "a.mat", MATLAB[layout][0])
    with warnings.catch_warnings(action="ignore"):  # of the arrays that are left out
        raw, copy = written_back(tmp_path / "a.mat")
        again = read_raw(copy)
    assert (again.ch_names, again.info["sfreq"], notes(again)) == (raw.ch_names, raw.info["sfreq"], notes(raw))
    assert_allclose(again.get_data(), raw.get_data(), rtol=1e-6)


def test_only_the_cleaned_samples_differ_in_the_copy(tmp_path):
    trial = {"emg": X.T.astype(np.float32), "fs": np.int16(2000), "ok": True, "z": 1j, "none": [], "name": "côte"}
    scipy.io.savemat(tmp_path / "a.mat", {"trial": trial})
    copy = written_back(tmp_path / "a.mat")[1]
    before = trial["emg"][:, 0]
    assert copy.read_bytes() == (tmp_path / "a.mat").read_bytes().replace(before.tobytes(), (before / 2).tobytes())


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_objects_beside_the_samples_outlast_the_copy(tmp_path, version):
    people = pd.DataFrame({"age": [31.0, 47.0]})
    save_table(tmp_path / "a.mat", {"emg": X.round(1), "fs": 2000.0, "people": people}, version)
    raw, copy = written_back(tmp_path / "a.mat")
    variables = matio.load_from_mat(copy)
    assert variables["people"]["age"].tolist() == [31, 47]
    assert_array_equal(variables["emg"], raw.get_data())


def test_counts_stay_counts_or_are_refused(tmp_path):
    counts = (100 * X).astype(np.int16)
    scipy.io.savemat(tmp_path / "a.mat", {"emg": counts, "fs": 2000})
    assert_array_equal(scipy.io.loadmat(written_back(tmp_path / "a.mat")[1])["emg"][0], np.rint(counts[0] / 2))
    opened = open_file(tmp_path / "a.mat")
    with pytest.raises(ValueError, match="Use --format mat"):
        opened.write_back(tmp_path / "b.mat", {"emg 1": opened.raws[0].apply_function(lambda x: 1e3 * x, "all")})


@pytest.mark.parametrize(
    "variables",
    [{"emg": X[0], "backup": X[0], "fs": 2000}, {"emg": X, "time": T + (T > 0.1) / 20}, {"EEG": eeglab()}],
    ids=["a twin that is not cleaned", "a gap that is filled", "scaled"],
)
def test_samples_that_are_not_stored_once_and_as_read_are_refused(tmp_path, variables):
    scipy.io.savemat(tmp_path / "a.mat", variables)
    with pytest.raises(ValueError, match="Use --format mat"):
        written_back(tmp_path / "a.mat")


def test_a_given_rate_that_is_not_used_is_named(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"emg": X, "emg_fs": 2000, "force": X[0, :40], "fs_force": 200})
    with pytest.warns(RuntimeWarning, match="given rate of 1999 Hz is not used"):
        assert read_raw(tmp_path / "a.mat", sfreq=1999).info["sfreq"] == 2000
