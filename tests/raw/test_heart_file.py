"""The file of a heart."""

import json
from copy import deepcopy
from dataclasses import asdict
from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mne_siesc import SIParams, learn_heart, read_heart
from mne_siesc.raw import heart_file

from helpers import as_raw, error, mixed, truth

# Learnt from the first 30 s of the simulation below. Users have such files, so this one is never written again.
VERSION_1 = Path(__file__).with_name("heart_version_1.json")
SIMULATION = truth(40)
TRIAL = as_raw(mixed(SIMULATION)[32_000:35_000], names=["EMG"])
SPIKE = {"lag": -3, "before": 2, "mean": [0, 0, 1e-6, 0, 0, 0], "shapes": [[0, 1, 0]]}


def changed(folder, place, *value):
    """The file with one value replaced, or with none given, deleted."""
    stored = json.loads(VERSION_1.read_text())
    stored["version"] = 2
    stored["channels"][0]["precisions"] = [1e3] * len(stored["channels"][0]["templates"])
    stored["settings"]["params"] = asdict(SIParams())
    del stored["slopes"]
    stored["channels"][0]["spikes"] = [deepcopy(SPIKE)]
    holder = reduce(getitem, place[:-1], stored)
    if value:
        holder[place[-1]] = value[0]
    else:
        del holder[place[-1]]
    (folder / "heart.json").write_text(json.dumps(stored))
    return folder / "heart.json"


def places(value, above=()):
    """Each key of a file, and the first item of each list."""
    keys = value if isinstance(value, dict) else [0] if isinstance(value, list) and value else []
    for key in keys:
        yield (*above, key)
        yield from places(value[key], (*above, key))


def test_version_1_opens_and_cleans():
    assert error(read_heart(VERSION_1).apply(TRIAL).get_data(), SIMULATION.emg[:, 32_000:35_000]) < 0.1


def test_version_1_is_saved_as_version_2_with_its_templates_and_counts_for_no_more_than_a_new_heart(tmp_path):
    read_heart(VERSION_1).save(tmp_path / "heart.json")
    old, new = (json.loads(path.read_text()) for path in (VERSION_1, tmp_path / "heart.json"))
    assert (old["version"], new["version"]) == (1, 2)
    assert all(new[key] == old[key] for key in ("sfreq", "ch_names", "settings"))
    assert all(new["channels"][0][key] == old["channels"][0][key] for key in ("templates", "n_beats", "interval"))
    learn_heart(as_raw(mixed(SIMULATION)[:30_000])).save(tmp_path / "now.json")
    now = json.loads((tmp_path / "now.json").read_text())
    assert 0.05 < new["channels"][0]["precisions"][0] / now["channels"][0]["precisions"][0] <= 1


def test_a_heart_comes_back_the_same_and_replaces_no_file_unasked(tmp_path):
    heart, path = read_heart(VERSION_1), tmp_path / "heart.json"
    path.write_text("mine")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        heart.save(path)
    assert path.read_text() == "mine"
    heart.save(str(path), overwrite=True)
    assert_array_equal(read_heart(path).apply(TRIAL).get_data(), heart.apply(TRIAL).get_data())
    with pytest.raises(FileNotFoundError, match="no folder"):
        heart.save(tmp_path / "gone" / "heart.json")
    assert list(tmp_path.iterdir()) == [path]


def test_it_holds_no_samples(tmp_path):
    numbers = []
    learn_heart(as_raw(mixed(SIMULATION))).save(tmp_path / "heart.json")
    json.loads((tmp_path / "heart.json").read_text(), parse_float=lambda text: numbers.append(float(text)))
    assert 100 < len(numbers) < 1500  # of 40,000 samples
    assert not np.isin(numbers, mixed(SIMULATION)).any()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not JSON"),
        (VERSION_1.read_bytes()[:5000], "not JSON"),
        (b"\x80\x04cos\nsystem\n.", "not JSON"),
        (b"[" * 90_000, "not JSON"),
        (b"[]", "not the file of a heart"),
        (b" " * 100_001, "larger than"),
        (b'{"format": "mne-siesc heart", "version": 3}', "version 3, newer .* Upgrade"),
    ],
    ids=["empty", "cut", "pickle", "nested", "list", "large", "newer"],
)
def test_other_files_are_refused(content, cause, tmp_path, monkeypatch):
    monkeypatch.setattr(heart_file, "MOST_BYTES", 100_000)
    (tmp_path / "heart.json").write_bytes(content)
    with pytest.raises(ValueError, match=f"heart.json .*{cause}"):
        read_heart(tmp_path / "heart.json")


@pytest.mark.parametrize(
    ("place", "value", "cause"),
    [
        (("ch_names",), ["EMG", "Other"], "do not match its ch_names"),
        (("sfreq",), 1200, "its templates have"),
        (("settings", "heart_rate"), [220, 30], "reversed"),
        (("channels", 0, "templates", 0, 5), float("nan"), "templates are not finite"),
        (("channels", 0, "precisions"), [1.0] * 300, "its precisions do not fit"),
        (("channels", 0, "templates"), [[0.0] * 91] * 300, "its templates have 91"),
        (("channels", 0, "spikes", 0, "before"), 99, "spikes do not fit"),
    ],
)
def test_damage_is_named(place, value, cause, tmp_path):
    with pytest.raises(ValueError, match=f"is damaged: .*{cause}"):
        read_heart(changed(tmp_path, place, value))


def test_any_damaged_value_is_refused_or_does_no_harm(tmp_path):
    stored, refused = json.loads(changed(tmp_path, ("version",), 2).read_text()), []
    values = [(), *((value,) for value in (None, True, "x", -1, 10**400, 1e300, float("nan"), [], {}, [[1]]))]
    for place in places(stored):
        for value in values:
            try:
                heart = read_heart(changed(tmp_path, place, *value))
            except ValueError as problem:
                refused.append(str(problem))
                continue
            trial = as_raw(TRIAL.get_data(), names=heart.ch_names)
            assert np.isfinite(heart.apply(trial, verbose="error").get_data()).all(), (place, value)
    assert len(refused) > 300
    assert all(message.startswith(str(tmp_path)) for message in refused)
