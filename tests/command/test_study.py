"""A study from its folder to its tables: which files and channels, what is printed, and one verdict everywhere."""

import ast
import csv
import html
import re
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_array_equal

import mne_siesc
from mne_siesc import read_heart, read_raw
from mne_siesc.__main__ import main
from mne_siesc.command.arguments import one_line
from mne_siesc.command.patterns import muscles_by
from mne_siesc.command.table import COLUMNS, Table

from helpers import as_raw, error, mixed, noise, truth

SIMULATION = truth(20)
X = 1e3 * mixed(SIMULATION)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, headings, *columns):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    table = np.column_stack([np.arange(len(columns[0])) / 1000, *columns])
    np.savetxt(name, table, "%.6f", ",", header=f"time,{headings}", comments="")


@pytest.mark.parametrize(
    ("pattern", "names", "muscles"),
    [
        ("* Data 1", ["a Data 1", "a Data 10", "a Force"], ["* Data 1"]),
        ("* Data *", ["lift 2 Data 1", "lift 2 Data 2"], ["* Data 1", "* Data 2"]),
        ("EMG[12] (*)", ["EMG1 (a)", "EMG2 (a)", "EMG3 (a)"], ["EMG1 (*)", "EMG2 (*)"]),
        ("*EMG", ["Left EMG", "Right EMG"], ["Left EMG", "Right EMG"]),
    ],
)
def test_a_pattern_tells_the_muscle_from_the_file(pattern, names, muscles):
    assert list(muscles_by(pattern, names).values()) == muscles


def test_a_heart_pools_channels_that_are_named_after_their_file():
    for n in range(5):
        write(f"study/sub-1/ecg{n}.csv", f"ECG{n} Data 1,ECG{n} Force", X[2000 * n :][:2000], noise(2000, n))
    write("rest.csv", "rest Data 1", X[10_000:])
    picks = ["--picks", "* Data 1"]
    assert main(["study", "-o", "pooled", "--person", "sub-*", "--save-heart", *picks]) == 0
    assert read_heart("pooled/sub-1_heart.json").ch_names == ["* Data 1"]
    assert main(["study", "-o", "saved", "--heart", "pooled/sub-1_heart.json"]) == 0
    assert main(["study", "-o", "learnt", "--learn-from", "rest.csv", *picks]) == 0
    for folder in ("pooled", "saved", "learnt"):
        cleaned = [pd.read_csv(f"{folder}/ecg{n}_clean.csv")[f"ECG{n} Data 1"] for n in range(5)]
        assert error(np.hstack(cleaned), 1e3 * SIMULATION.emg[0, :10_000]) < 0.15
    assert set(pd.read_csv("pooled/summary.csv")["siesc_muscle"]) == {"* Data 1"}


@pytest.mark.parametrize(
    ("picks", "cleaned"),
    [
        (["eeg"], ["Fz", "PecGroup"]),
        (["all"], ["Fz", "PecGroup"]),
        (["*"], ["Fz", "PecGroup"]),
        (["eeg", "ekg2"], ["Fz", "PecGroup", "ekg2"]),
        (["ECG*"], ["ECG I"]),
    ],
)
def test_a_lead_is_cleaned_only_if_it_is_named(picks, cleaned):
    as_raw(1e-5 * noise((4, 1000)), kinds="eeg", names=["Fz", "ECG I", "ekg2", "PecGroup"]).export("a.edf")
    assert main(["a.edf", "-o", "out", "--picks", *picks]) == 0
    assert pd.read_csv("out/summary.csv")["channel"].tolist() == cleaned


def test_notes_are_passed_over_and_named_but_a_broken_recording_fails(capsys):
    write("study/a.txt", "EMG", noise(200))
    notes = {"muscles.txt": "1 Trapezius\n2 Serratus", "day.txt": "Électrode 3", "people.csv": "id,kg\nAnn,61\nBob,80"}
    for name, text in notes.items():
        Path("study", name).write_text(text, encoding="utf-16" if name == "day.txt" else "utf-8")
    pd.DataFrame({"id": ["Ann", "Bob"], "kg": [61, 80]}).to_excel("study/people.xlsx")
    assert main(["study", "-o", "out"]) == 0
    assert set(re.findall(r"(\w+\.\w+): passed over, as notes", capsys.readouterr().out)) == {*notes, "people.xlsx"}
    assert main(["study/muscles.txt"]) == 1
    Path("study/cut.csv").write_text("time,EMG\n")
    assert main(["study", "-o", "out"]) == 1


def test_each_kind_of_warning_is_counted_once_and_the_detail_is_kept(capsys):
    for n in range(4):
        write(f"study/{n}.csv", f"EMG {n}", noise(3000, n))
        with Path(f"study/{n}.csv").open("a") as file:
            file.write("\n" * n + "3.0")
    assert main(["study", "-o", "out"]) == 0
    said = capsys.readouterr()
    counted = re.findall(r"warning: In (\d) files?, as in \d.csv: (\w+)", said.err)
    assert (sorted(counted), len(said.err.splitlines())) == ([("4", "Line"), ("4", "No")], 2)
    assert said.out.count(str(Path.cwd())) == 4 + 1  # and the summary
    assert pd.read_csv("out/summary.csv")["siesc_warnings"].str.contains("cut short.* No heartbeat").all()
    assert main(["study", "-o", "out", "--overwrite", "--verbose"]) == 0
    assert capsys.readouterr().err.count("No heartbeat was found") == 4


def test_no_advice_of_the_core_names_an_argument_of_python():
    root = Path(mne_siesc.__file__).parent
    paths = [path for part in ("beats", "cancel", "pipeline", "files/signals") for path in (root / part).rglob("*.py")]
    texts = [
        node.value
        for path in paths
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and node.value.endswith(".")
    ]
    python = re.compile(r" (picks=|events=|sfreq=|ecg_ch|heart_rate|expect_heart|learn_heart)")
    advice = [text for text in texts if python.search(text) and "\n" not in text and text[0].isupper()]
    assert len(advice) > 5
    assert [text for text in map(one_line, advice) if python.search(text)] == []
    assert one_line("a limit of heart_rate=(30, 220)") == "a limit of --heart-rate 30 220"
    assert one_line("No 'ecg_ch' in heart_rate.csv or a ecg_ch2") == "No 'ecg_ch' in heart_rate.csv or a ecg_ch2"


def test_one_verdict_and_one_error_wherever_a_file_is_shown(capsys):
    write("study/mixed.csv", "EMG 1 (mV),EMG 2", X[:8000], noise(8000))
    write("study/limb.csv", "EMG", noise(4000))
    assert main(["study", "-o", "out", "--report"]) == 0
    said = capsys.readouterr().out
    table = pd.read_csv("out/summary.csv")
    assert table["unit"].tolist() == ["a.u.", "V", "a.u."]
    page = Path("out/cohort_report.html").read_text(encoding="utf-8")
    for name, index, verdict in (("limb", 0, "unchanged"), ("mixed", 1, "cleaned")):
        words, figure = re.search(rf"{name}.csv: {verdict}, error (about|at most) ([\d.]+) %", said).groups()
        assert table["verdict"][index] == verdict
        assert table["error_percent"][index] == pytest.approx(float(figure), rel=0.05, abs=0.1)
        report = Path(f"out/{name}_clean_report.html").read_text(encoding="utf-8")
        assert re.search(rf"<strong>{verdict.title()}\.</strong>[^<]* error is {words} {figure} %", report)
        assert re.search(rf"{name}.csv.*>{verdict.title()}</span><[^>]*>error {words} {figure} %", page)


def test_the_methods_say_that_beats_were_corrected():
    write("a.csv", "EMG", X[:6000])
    assert main(["a.csv", "-o", "first", "--beats"]) == 0
    assert main(["a.csv", "-o", "second", "--beats-from", "first", "--report"]) == 0
    for name in ("a_clean_report.html", "cohort_report.html"):
        page = html.unescape(Path("second", name).read_text(encoding="utf-8"))
        assert ("were corrected by hand" in page, "were supplied" in page) == (True, False)


@pytest.mark.parametrize("n_ours", [10, 12, 22], ids=["version 1", "version 2", "version 3"])
def test_an_older_summary_keeps_the_users_verdict_and_unit(n_ours):
    write("a.csv", "EMG", noise(1000))
    main(["a.csv", "-o", "out"])
    headings, row = csv.reader(Path("out/summary.csv").read_text(encoding="utf-8-sig").splitlines())
    with Path("out/summary.csv").open("w", newline="") as file:
        csv.writer(file).writerows([[*headings[:n_ours], "verdict", "unit"], [*row[:n_ours], "keep", "ward 3"]])
    for _ in range(2):
        assert main(["a.csv", "-o", "out", "--overwrite"]) == 0
        cells = pd.read_csv("out/summary.csv")[["verdict", "unit", "siesc_verdict", "siesc_unit"]]
        assert cells.to_numpy().tolist() == [["keep", "ward 3", "unchanged", "a.u."]]
    assert len(Table.read(Path("out/summary.csv")).headings) == len(COLUMNS) + 2


def test_the_same_format_is_each_files_own(capsys):
    write("study/a.txt", "EMG", noise(1000))
    as_raw(1e-5 * noise(1000), names=["EMG"]).save("study/b_raw.fif")
    mne.io.read_raw("study/b_raw.fif").export("study/c.edf")
    scipy.io.savemat("study/d.mat", {"trial": {"emg": X[:8000], "fs": 1000, "note": "left"}, "kg": 71.5})
    assert main(["study", "-o", "out", "--format", "same"]) == 0
    outputs = ["a_clean.txt", "b_clean_raw.fif", "c_clean.edf", "d_clean.mat"]
    assert pd.read_csv("out/summary.csv")["output"].tolist() == outputs
    again = scipy.io.loadmat("out/d_clean.mat", simplify_cells=True)
    assert (again["kg"], again["trial"]["note"]) == (71.5, "left")
    assert error(again["trial"]["emg"], 1e3 * SIMULATION.emg[0, :8000]) < 0.15
    assert main(["study/d.mat", "-o", "plain.mat"]) == 0
    assert "recording" in scipy.io.loadmat("plain.mat")
    assert_array_equal(read_raw("plain.mat").get_data()[0], again["trial"]["emg"])
    np.save("e.npy", noise(1000))
    assert main(["e.npy", "--sfreq", "1000", "--format", "same"]) == 1
    assert "cannot be written back in its own form" in capsys.readouterr().err
