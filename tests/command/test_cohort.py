import csv
import os
from pathlib import Path

import mne
import pytest

from mne_siesc.__main__ import main
from mne_siesc.command import cohort
from mne_siesc.command.table import as_cell

from helpers import as_raw, error, mixed, truth

SIMULATION = truth(15, n_channels=2)
FILES = ["a/emg_raw.fif", "b/emg_raw.fif", "broken.fif", "=c_raw.fif"]


@pytest.fixture(autouse=True)
def _cohort(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in FILES:
        Path(name).parent.mkdir(exist_ok=True)
        as_raw(mixed(SIMULATION), names=["=1+1", 'Rib, "left"']).save(name, verbose="error")
    Path("broken.fif").write_text("not FIF")


def table():
    with Path("out/summary.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def check_results():
    rows = [(Path(row["file"]).relative_to(Path.cwd()).as_posix(), row["status"], row["channel"]) for row in table()]
    good = [
        (name, "cleaned", channel) for name in FILES if "broken" not in name for channel in ("'=1+1", 'Rib, "left"')
    ]
    assert sorted(rows) == sorted([*good, ("broken.fif", "failed", "")])
    outputs = sorted(Path("out").glob("*.fif"))
    assert len(outputs) == 3
    assert max(error(mne.io.read_raw(path).get_data(), SIMULATION.emg) for path in outputs) < 0.1


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_bad_file_fails_alone(jobs, capsys):
    assert main([*FILES, "--out", "out", "--jobs", jobs]) == 1
    assert "3 of 4 files are clean" in capsys.readouterr().out
    check_results()


def test_on_a_cluster():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, scheduler_port=0, **options) as cluster:
        assert main([*FILES, "--out", "out", "--scheduler", cluster.scheduler_address]) == 1
    check_results()


def test_a_rerun_does_only_what_is_left(capsys):
    main([*FILES, "--out", "out"])
    first, stamps = table(), {path: path.stat().st_mtime_ns for path in Path("out").glob("*.fif")}
    Path("broken.fif").write_bytes(Path(FILES[0]).read_bytes())
    assert main([*FILES, "--out", "out"]) == 0
    assert capsys.readouterr().out.count("skipped") == 3
    assert {path: path.stat().st_mtime_ns for path in stamps} == stamps
    assert [row for row in table() if "broken" not in row["file"]] == [
        row for row in first if "broken" not in row["file"]
    ]
    assert [row["status"] for row in table()] == ["cleaned"] * 8


def test_a_rerun_on_some_of_the_files_knows_their_outputs():
    main([*FILES, "--out", "out"])
    assert main([FILES[1], "--out", "out"]) == 0
    check_results()


def test_an_output_of_another_file_is_not_taken_for_done():
    assert main([FILES[0], "--out", "out"]) == 0
    assert main([*FILES[1:], "--out", "out"]) == 1
    check_results()


@pytest.mark.parametrize(("encoding", "delimiter"), [("utf-8", ","), ("utf-8-sig", ";"), ("utf-16", "\t")])
def test_a_table_saved_by_a_spreadsheet_keeps_its_rows_and_notes(encoding, delimiter):
    main([FILES[0], "--out", "out"])
    rows = [row | {"notes": "vérifié"} for row in table()]
    with Path("out/summary.csv").open("w", encoding=encoding, newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), delimiter=delimiter)
        writer.writeheader()
        writer.writerows(rows)
    assert main([FILES[0], FILES[3], "--out", "out"]) == 0
    assert [row for row in table() if row["notes"]] == rows
    assert len(table()) == 4


def test_a_table_in_an_unnamed_encoding_is_not_guessed_at(capsys):
    main([FILES[0], "--out", "out"])
    saved = Path("out/summary.csv").read_text("utf-8-sig").replace("Rib", "Côte").encode("cp1252")
    Path("out/summary.csv").write_bytes(saved)
    assert main([*FILES, "--out", "out"]) == 1
    assert "Save it as CSV UTF-8" in capsys.readouterr().err
    assert Path("out/summary.csv").read_bytes() == saved


def test_a_killed_worker_gets_one_line(monkeypatch, capsys):
    monkeypatch.setattr(cohort, "run_job", lambda job: os._exit(1))
    assert main([*FILES, "--out", "out", "--jobs", "2"]) == 1
    assert "A worker was killed" in capsys.readouterr().err


def test_someone_elses_table_is_left_alone(capsys):
    Path("out").mkdir()
    Path("out/summary.csv").write_text("patient,age\n")
    assert main([*FILES, "--out", "out", "--overwrite"]) == 1
    assert "is not a summary that this command wrote" in capsys.readouterr().err
    assert Path("out/summary.csv").read_text() == "patient,age\n"


@pytest.mark.parametrize(
    "name", ["=A1", "+1", "-x", "@x", "\t=1", "007", "1E5", "3-4", "MARCH1", "Sep 2", "TRUE", "'q"]
)
def test_names_stay_text(name):
    assert as_cell(name) == "'" + name


def test_plain_names_and_numbers_are_untouched():
    assert [as_cell(value) for value in ("EMG1", "Septum", -0.5, float("nan"))] == ["EMG1", "Septum", "-0.5", ""]
