"""measures.csv: its windows, its rows, and what reruns do to it."""

from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mne_siesc import clean_ecg_siesc
from mne_siesc.__main__ import main
from mne_siesc.command import workers

from helpers import as_raw, mixed, noise, truth

RUN = ["study", "-o", "out"]
FIGURES = ["onset", "duration", "rms", "rms_error_percent", "median_hz", "median_error_hz", "error_percent"]


@pytest.fixture(autouse=True)
def _study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study").mkdir()
    lift = as_raw(mixed(truth(20))[:6500], names=["=EMG"], first_samp=700).set_meas_date(1e9)
    lift.set_annotations(mne.Annotations([1, 3, 4], [1.5, 1, 2], ["@hold", "rest", "@hold"])).save("study/lift_raw.fif")
    as_raw(1e-5 * noise(4000), names=["=EMG"]).save("study/rest_raw.fif")


def measures():
    return pd.read_csv("out/measures.csv", keep_default_na=False)


@pytest.mark.parametrize("windows", ["@hold", "holds.tsv"])
def test_the_rows_are_those_of_the_fit(windows, capsys):
    Path("holds.tsv").write_text("onset\tduration\ttrial_type\n1\t1.5\t@hold\n2\t0\tbeep\n3\tn/a\tbeep\n4\t2\t@hold\n")
    assert main([*RUN, "--measure", windows, "--band", "30", "400", "--person", "stud?"]) == 0
    assert "In 1 file, as in rest_raw.fif: Not measured: " in capsys.readouterr().err
    assert main(["study/lift_raw.fif", "-o", "out/alone.fif", "--measure", windows, "--band", "30", "400"]) == 0
    fit = clean_ecg_siesc(mne.io.read_raw("study/lift_raw.fif"), return_fit=True)[1]
    expected = pd.DataFrame(fit.measure([(1, 2.5), (4, 6)], band=(30, 400)))
    pooled, alone = (measures().query(f"output == '{name}'") for name in ("lift_clean_raw.fif", "alone.fif"))
    assert_allclose(alone[FIGURES], expected[FIGURES], rtol=1e-6)
    texts = pooled[["person", "channel", "muscle", "unit", "description"]].to_numpy().tolist()
    assert texts == [["study", "'=EMG", "'=EMG", "V", "'@hold"]] * 2


def test_a_rerun_leaves_each_row_once_and_measures_what_is_done(monkeypatch, capsys):
    assert main(RUN) == 0
    outputs = {path: path.stat().st_mtime_ns for path in Path("out").glob("*.fif")}
    assert main([*RUN, "--measure", "2"]) == 0
    first = measures()
    assert first["onset"].tolist() == [0, 2, 4, 0, 2]
    assert main([*RUN, "--measure", "3"]) == 0
    assert measures()["onset"].tolist() == [0, 3, 0]
    assert {path: path.stat().st_mtime_ns for path in outputs} == outputs
    assert main([*RUN, "--measure", "2", "--overwrite"]) == 0
    assert measures().equals(first)
    with monkeypatch.context() as patch:
        patch.setattr(workers, "run_job", None)
        assert main([*RUN, "--measure", "2"]) == 0
    assert measures().equals(first)
    assert main(["study/rest_raw.fif", "-o", "out", "--overwrite"]) == 0
    assert measures().equals(first[:3])
    capsys.readouterr()
    assert main([*RUN, "--measure", "2", "--method", "paper"]) == 0
    assert capsys.readouterr().err.count("it is not measured") == 1


def test_a_stopped_run_is_resumed_in_the_studys_own_folder(monkeypatch):
    run_job = workers.run_job

    def stopped_in_the_second(job):
        if "rest" in job.name:
            raise KeyboardInterrupt
        return run_job(job)

    with monkeypatch.context() as patch:
        patch.setattr(workers, "run_job", stopped_in_the_second)
        assert main(["study", "--measure", "0.01"]) == 130
    assert len(pd.read_csv("study/measures.csv")) == 650
    assert main(["study", "--measure", "0.01"]) == 0
    assert np.array_equal(pd.read_csv("study/measures.csv")["onset"], np.r_[:650, :400] / 100)


def test_a_table_with_the_users_columns_is_never_replaced(capsys):
    assert main([*RUN, "--measure", "2"]) == 0
    measures().assign(note="mine").to_csv("out/measures.csv", index=False)
    before = Path("out/measures.csv").read_bytes()
    assert main([*RUN, "--measure", "1"]) == 1
    assert "has other columns than this command writes" in capsys.readouterr().err
    assert main([*RUN, "--overwrite"]) == 0
    assert Path("out/measures.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--measure lift", "No annotation has the label 'lift'"),
        ("--measure 9", "lies outside the recording"),
        ("--measure 1 --band 20 900", "--band 20 900 must rise"),
        ("--measure gone.tsv", "gone.tsv"),
        ("--measure 0", "a step must be"),
        ("--band 20 450", "--band goes with --measure"),
        ("--measure 1 --band 450 20", "a HIGH above it"),
    ],
)
def test_mistakes(arguments, cause, capsys):
    try:
        status = main(["study/rest_raw.fif", *arguments.split()])
    except SystemExit as stop:
        status = stop.code
    assert (bool(status), cause in capsys.readouterr().err) == (True, True)
    assert not Path("study/measures.csv").exists()
