"""The manual against the product: its code runs, and its tables name what the code has."""

import json
import re
import shlex
from pathlib import Path
from types import SimpleNamespace

import edfio
import numpy as np
import pytest
from benchmarks import pages
from files.test_spike2 import save_smr, waveform

import mne_siesc
from mne_siesc.__main__ import main
from mne_siesc.beats.concerns import Code
from mne_siesc.command.arguments import parse

from c3d_files import save_c3d
from helpers import as_raw, mixed, truth

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
SFREQ = 2000
SIMULATION = truth(20, SFREQ)
X = mixed(SIMULATION)
MARKED = r"<!-- (?!end)(\w+) -->"


def blocks(text):
    """The language and the code of each block of Python, and of each line that calls the command."""
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "python":
            yield language, code
        elif language == "sh":
            yield from ((language, line) for line in code.splitlines() if line.startswith("mne-siesc"))


def section(page, heading):
    return PAGES[page].split(f"\n## {heading}\n")[1].split("\n## ")[0]


def save_table(path, x):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, np.c_[np.arange(len(x)) / SFREQ, x], "%.7g", ",", header="time,EMG", comments="")


def save_edf(path):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    signal = edfio.EdfSignal(1e6 * X, SFREQ, label="EMG", physical_dimension="uV")
    edfio.Edf([signal], annotations=[edfio.EdfAnnotation(2, 3, "hold")]).write(path)


def lay_out_files(page):
    """The files that the examples name. The guide makes its own study."""
    save_table("trial.csv", X)
    np.save("counts.npy", X)
    save_smr(Path("trial.smr"), waveform(b"EMG", (0, 3000)), waveform(b"flow", (0, 300), step=1000))
    Path("trials").mkdir()
    for name in ("trial.c3d", "trials/rest.c3d", "trials/lift.c3d"):
        save_c3d(Path(name), X[None])
    for name in ("night.edf", "diaphragm.edf", "bids_root/sub-01/emg/sub-01_task-lift_emg.edf"):
        save_edf(name)
    Path("bids_root/dataset_description.json").write_text('{"Name": "Lifts", "BIDSVersion": "1.11.1"}')
    if page != "guide.md":
        save_edf("study/sub-01/lift-1.edf")
        save_edf("study/sub-01/lift-2.edf")
    if page == "live.md":
        raw = truth(20, SFREQ, n_channels=2).raw.copy().rename_channels({"EMG 1": "Left", "EMG 2": "Right"})
        mne_siesc.learn_heart(raw).save("sub-01_heart.json")


def names():
    """What the examples take to be at hand."""
    raw = SIMULATION.raw.copy()
    raw.annotations.append(2, 3, "hold")
    chunk = mixed(truth(20, SFREQ, n_channels=2))[:, :40]
    mother = truth(20, n_channels=2, ratio_db=-40, highpass=None)
    fetus = truth(20, n_channels=2, heart_rate=140, highpass=None, seed=1)
    return {
        "mne_siesc": mne_siesc,
        "lead": as_raw(mixed(mother)[0], kinds="ecg"),
        "abdomen": as_raw(mixed(mother) + 0.3 * fetus.ecg, kinds="ecg"),
        "mouse": as_raw(X, 7 * SFREQ),
        "raw": raw,
        "x": X,
        "emg": X,
        "sfreq": SFREQ,
        "trials": [raw.copy().crop(start, start + 2) for start in range(0, 18, 3)],
        "chunk": chunk,
        "stream": SimpleNamespace(add_callback=lambda callback: callback(chunk.T, np.arange(40) / SFREQ, None)),
    }


@pytest.mark.parametrize("page", sorted(page for page, text in PAGES.items() if any(blocks(text))))
def test_code_runs(page, tmp_path, monkeypatch, request):
    """A page's blocks run in their order, as a reader would run them. Any warning fails."""
    monkeypatch.chdir(tmp_path)
    request.addfinalizer(mne_siesc.unregister)
    lay_out_files(page)
    scope = names()
    for language, code in blocks(PAGES[page]):
        if language == "python":
            exec(compile(code, page, "exec"), scope)
            continue
        arguments = shlex.split(code, comments=True)[1:]
        if "--review" in arguments:
            # It needs a screen, which tests/command/test_review.py has.
            assert parse(arguments).review
        else:
            # Workers are slow to start, and tests/command/test_cohort.py has them.
            assert main([*arguments, "--jobs", "1"] if "--jobs" in arguments else arguments) == 0, code


def test_the_intervals_for_heart_rate_variability_are_the_true_ones():
    simulation = truth(40, ectopic=0.1)
    raw = simulation.raw.copy()
    raw[:, 20_000:23_000] = np.nan
    (code,) = (code for _, code in blocks(PAGES["guide.md"]) if "normal_ms" in code)
    scope = {"mne_siesc": mne_siesc, "np": np, "raw": raw}
    exec(code, scope)
    true = np.diff(simulation.beats)[~simulation.ectopic[1:] & ~simulation.ectopic[:-1]]
    assert len(scope["normal_ms"]) > 0.8 * len(true)
    assert np.abs(np.subtract.outer(scope["normal_ms"], true)).min(axis=1).max() <= 3


def test_the_guide_has_a_row_for_each_code_and_no_other():
    listed = re.findall(r"^\| `(\w+)` \|", section("guide.md", "Warnings"), re.MULTILINE)
    assert set(listed) == {code.value for code in Code}


def test_the_command_has_the_options_of_its_table_and_no_other(capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    offered = set(re.findall(r"--[a-z][a-z-]+", capsys.readouterr().out))
    cells = re.findall(r"^\| (`-.*?) \| ", PAGES["command.md"].split("\n## ")[0], re.MULTILINE)
    assert set(re.findall(r"--[a-z][a-z-]+", " ".join(cells))) == offered


def test_a_hearts_file_has_the_keys_of_its_table(tmp_path):
    mne_siesc.learn_heart(SIMULATION.raw).save(tmp_path / "heart.json")
    stored = json.loads((tmp_path / "heart.json").read_text())
    text = section("formats.md", "A heart's file")
    cells = " ".join(re.findall(r"^\| (`.*?) \| ", text, re.MULTILINE))
    assert set(re.findall(r"(\w+)`", cells)) == {*stored, *stored["channels"][0]}
    assert f'`"{stored["format"]}"` and `{stored["version"]}`' in text


def test_the_readme_repeats_the_benchmarks():
    assert {name: pages.read_between(pages.README, name) for name in re.findall(MARKED, PAGES["README.md"])} == (
        pages.headlines()
    )
    assert all(map(pages.read_table, re.findall(MARKED, PAGES["benchmarks.md"])))
