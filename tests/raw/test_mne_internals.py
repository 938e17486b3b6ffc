"""Each private thing of MNE that raw/unloaded.py relies on, by name. If MNE changes one, its test says which."""

import ast
from pathlib import Path
from types import SimpleNamespace

import edfio
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_siesc

from helpers import as_raw, noise

SLOW = noise(300, 1)


@pytest.fixture
def edf(tmp_path):
    signals = [
        edfio.EdfSignal(noise(1500), 500, label="EMG", physical_dimension="uV"),
        edfio.EdfSignal(SLOW, 100, label="Flow", physical_dimension="L/s"),
        edfio.EdfSignal(np.arange(150.0) % 2, 50, label="Status"),
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    return mne.io.read_raw_edf(tmp_path / "a.edf")


@pytest.fixture
def packed(tmp_path):
    as_raw(noise((2, 3000))).save(tmp_path / "a_raw.fif.gz")
    return mne.io.read_raw(tmp_path / "a_raw.fif.gz")


def test_raw_extras_of_an_edf_hold_n_samps_sel_max_samp_nsamples_n_records_and_stim_channel_idxs(edf):
    (extras,) = edf._raw_extras
    assert extras["n_samps"][extras["sel"]].tolist() == [500, 100, 50]
    assert (extras["max_samp"], extras["nsamples"], extras["n_records"]) == (500, 1500, 3)
    assert list(extras["stim_channel_idxs"]) == [2]
    assert "ent" not in extras


def test_read_segment_file_of_an_edf_needs_only_raw_extras_and_filenames_and_heeds_max_samp(edf):
    proxy = SimpleNamespace(_raw_extras=[edf._raw_extras[0] | {"max_samp": 100}], filenames=edf.filenames)
    samples = np.zeros((1, 120))
    type(edf)._read_segment_file(proxy, samples, np.array([1]), 0, 30, 150, np.ones((1, 1)), None)
    assert_allclose(samples[0], SLOW[30:150], atol=1e-3)


def test_read_segment_file_of_a_subclass_gets_its_raw_extras_and_samples_with_first_samp():
    calls = []

    class Counting(mne.io.BaseRaw):
        def _read_segment_file(self, data, idx, fi, start, stop, cals, mult):
            calls.append((self._raw_extras[fi], np.arange(2)[idx].tolist(), start, stop, len(self.filenames), mult))

    Counting(mne.create_info(2, 100), first_samps=[7], last_samps=[99], raw_extras=[{"ours": 1}]).get_data([1], 3, 5)
    ((extras, *rest),) = calls
    assert (extras["ours"], rest) == (1, [[1], 10, 12, 1, None])


def test_raw_extras_of_a_fif_hold_ent_and_a_filename_that_may_be_an_object_with_seek_and_read(packed, tmp_path):
    (extras,) = packed._raw_extras
    assert "ent" in extras
    assert "max_samp" not in extras
    assert isinstance(extras["filename"], Path)
    expected = packed.get_data()
    packed.save(tmp_path / "plain_raw.fif")
    plain = mne.io.read_raw(tmp_path / "plain_raw.fif")
    with (tmp_path / "plain_raw.fif").open("rb") as file:
        plain._raw_extras[0]["filename"] = SimpleNamespace(seek=file.seek, read=file.read)
        assert_array_equal(plain.get_data(), expected)
        assert file.tell() > 0


def test_data_holds_the_samples_once_preload_is_set(edf):
    edf._data, edf.preload = np.ones((3, 1500)), True
    assert_array_equal(edf.load_data().get_data(), 1)


def test_data_is_what_get_data_copies_from(packed):
    packed.load_data()._data[1] = 7
    assert_array_equal(packed.get_data(1), 7)


def test_orig_units_and_the_units_in_raw_extras_which_read_picks_index(edf):
    edf.pick(["Flow", "EMG"])
    assert edf._raw_extras[0]["units"][edf._read_picks[0]].tolist() == [1, 1e-6]
    assert edf._orig_units["EMG"] == "µV"


def test_epochs_read_from_raw_and_keep_raw_sfreq(packed):
    epochs = mne.Epochs(packed, np.array([[500, 0, 1]]), tmin=0, tmax=0.1, baseline=None)
    epochs._raw = as_raw(np.ones((2, 3000)))
    assert_array_equal(epochs.load_data().get_data(), 1)
    assert np.squeeze(epochs.resample(500)._raw_sfreq) == 1000


def test_an_unloaded_edf_is_multiplied_by_the_units_in_raw_extras_as_it_is_read(edf):
    edf._raw_extras[0]["units"][1] = 1e-3
    assert_allclose(edf.get_data("Flow")[0, ::5], 1e-3 * SLOW, atol=1e-6)


def test_stim_channel_idxs_count_as_read_picks_do_and_outlast_a_change_of_type(edf):
    edf.set_channel_types({"Status": "misc"}, on_unit_change="ignore").pick(["Status", "EMG"])
    assert np.isin(edf._read_picks[0], edf._raw_extras[0]["stim_channel_idxs"]).tolist() == [True, False]


def test_raw_extras_of_raws_that_were_joined_are_all_kept(packed):
    packed._raw_extras[0]["ours"] = 1
    assert [extras["ours"] for extras in mne.concatenate_raws([packed.copy(), packed])._raw_extras] == [1, 1]


def test_one_file_touches_the_private_state():
    private = {"_raw_extras", "_read_picks", "_raw", "_raw_sfreq", "_orig_units", "_read_segment_file"}
    touching = set()
    for path in Path(mne_siesc.__file__).parent.rglob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if any(isinstance(node, ast.Attribute) and node.attr in private for node in nodes):
            touching.add(path.name)
    assert touching == {"unloaded.py"}
