import csv
import os
import re
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import unquote

import mne
import pytest

from mne_siesc import clean_ecg_siesc
from mne_siesc.__main__ import main
from mne_siesc.command import cohort, workers, writing
from mne_siesc.command.table import COLUMNS, MEASURES, as_cell

from helpers import as_raw, error, mixed, truth

SIMULATION = truth(15, n_channels=2)
FILES = ["a/emg_raw.fif", "b/emg_raw.fif", "broken.fif", "=c_raw.fif"]
ON_THIS_MACHINE = {
    "host": "127.0.0.1",
    "scheduler_port": 0,
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
}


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
    assert "4 files: 3 cleaned, 0 unchanged, 0 doubtful, 1 failed" in capsys.readouterr().out
    check_results()


def test_on_a_cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **ON_THIS_MACHINE) as cluster:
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


def test_a_killed_worker_gets_one_line(monkeypatch, capfd):
    def die_while_writing(job):
        with writing.signed(job.run), writing.written_whole(job.output) as path:
            path.write_text("half")
            path.with_name(writing.MARK).unlink()  # as if killed before it got so far
            os._exit(1)

    monkeypatch.setattr(workers, "run_job", die_while_writing)
    assert main([*FILES, "--out", "out", "--jobs", "2"]) == 1
    (line,) = capfd.readouterr().err.splitlines()
    assert "A worker was killed" in line
    assert not list(Path("out").rglob("*.fif"))
    assert table() == []


def test_a_lost_scheduler_is_named(monkeypatch, capsys):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 1)
    impatient = pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "1s"})
    with (
        impatient,
        distributed.LocalCluster(n_workers=0, processes=False, protocol="tcp", **ON_THIS_MACHINE) as cluster,
    ):
        waiting = distributed.as_completed

        def after_the_loss(futures, **options):
            cluster.sync(cluster.scheduler.close)
            return waiting(futures, **options)

        monkeypatch.setattr(distributed, "as_completed", after_the_loss)
        assert main([*FILES, "--out", "out", "--scheduler", cluster.scheduler_address]) == 1
    assert re.search(r"error: The Dask scheduler at \S+ was lost", capsys.readouterr().err)
    assert table() == []


def cells(delimiter=","):
    with Path("out/summary.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file, delimiter=delimiter))


def save_cells(lines, delimiter=","):
    with Path("out/summary.csv").open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(lines)


def test_a_table_of_version_1_opens_whole(capsys):
    headings = "file,output,status,channel,heart_found,beats,heart_rate_bpm,locked_before_db,locked_after_db,concerns"
    lines = [
        [*headings.split(","), "version"],
        [
            str(Path(FILES[0]).absolute()),
            "emg_clean_raw.fif",
            "cleaned",
            "'=1+1",
            "True",
            "18",
            "71.5",
            "20.1",
            "-0.3",
            "",
            "mine",
        ],
        ["/gone/x.edf", "", "failed", "", "", "", "", "", "", "There is no file /gone/x.edf.", ""],
    ]
    Path("out").mkdir()
    Path("out/emg_clean_raw.fif").write_text("earlier")
    save_cells(lines)
    assert main([*FILES[:2], "--out", "out"]) == 0
    assert "made with unrecorded options" in capsys.readouterr().out
    assert cells()[0] == [*lines[0], *COLUMNS[10:]]
    assert all(line + [""] * len(COLUMNS[10:]) in cells() for line in lines[1:])
    assert Path("out/emg_clean_raw.fif").read_text() == "earlier"
    assert [row["output"] for row in table() if row["siesc_version"]] == ["b_emg_raw_fif_clean_raw.fif"] * 2


@pytest.mark.parametrize("n_ours", [10, 12], ids=["version 1", "version 2"])
def test_an_older_table_keeps_the_users_columns_even_under_our_new_names(n_ours):
    main([FILES[0], "--out", "out"])
    headings, *rows = cells()
    old = [[*headings[:n_ours], "person", "rms_after", "note"], *([*row[:n_ours], "Ann", "1,5", "=x"] for row in rows)]
    save_cells(old)
    assert main([*FILES[:2], "--out", "out"]) == 0
    assert all(any(line[: len(kept)] == kept for line in cells()) for kept in old)
    assert main([*FILES[:2], "--out", "out", "--overwrite"]) == 0
    assert [(row["person"], row["rms_after"]) for row in table()] == [("Ann", "1,5")] * 2 + [("", "")] * 2
    assert all(float(row["siesc_rms_after"]) > 0 < float(row["error_percent"]) for row in table())
    assert len(cells()[0]) == len(COLUMNS) + 3


def test_the_table_has_the_summary_and_keeps_a_person_that_was_typed_in():
    main([FILES[0], "--out", "out"])
    summary = clean_ecg_siesc(mne.io.read_raw(FILES[0]), return_fit=True)[1].summary()
    assert [[float(row[key]) for key in MEASURES] for row in table()] == [[row[k] for k in MEASURES] for row in summary]
    lines = cells()
    lines[1][COLUMNS.index("person")] = "Ann"
    save_cells(lines)
    main([FILES[0], "--out", "out", "--overwrite"])
    assert cells() == lines


def test_files_are_counted_apart_and_named_by_their_error(capsys):
    x = mixed(SIMULATION)[0]
    for name, samples in {"limb": SIMULATION.emg[0], "mild": x, "severe": x + 2 * SIMULATION.ecg[0]}.items():
        as_raw(samples).save(f"{name}_raw.fif")
    assert main(["limb_raw.fif", FILES[0], "--out", "out"]) == 0
    for _ in range(2):  # the second run has only the table to go by
        main(["limb_raw.fif", "mild_raw.fif", "severe_raw.fif", FILES[0], "--out", "out", "--method", "paper"])
        last = capsys.readouterr().out.splitlines()[-4:-1]
        assert [re.search(r"Check .*?(\w+)_raw", line)[1] for line in last[:2]] == ["severe", "mild"]
        assert last[2] == "4 files: 1 cleaned, 1 unchanged, 2 doubtful"


def test_what_the_user_added_outlasts_cleaning_again():
    main([*FILES[2:], "--out", "out"])
    headings, *rows = cells()
    added = [["note", *headings, "note", "", "status"]]
    added += [[f"a{n}", *row, f"=b{n}", "no heading", "seen", "beyond"] for n, row in enumerate(rows)]
    save_cells([*added, ["a line of my own"]])
    Path("broken.fif").write_bytes(Path(FILES[0]).read_bytes())
    assert main([*FILES[2:], "--out", "out", "--overwrite", "--picks", "=1+1"]) == 0
    after = cells()
    assert after[0] == [*added[0], ""]
    assert sorted([line[0], *line[-4:]] for line in after[1:-1]) == [[line[0], *line[-4:]] for line in added[1:]]
    assert {line[0]: line[3] for line in after[1:-1]} == {"a0": "cleaned", "a1": "superseded", "a2": "cleaned"}
    assert after[-1][0] == "a line of my own"


@pytest.mark.parametrize(("delimiter", "mark"), [(";", ","), ("\t", ","), (",", ".")])
def test_one_decimal_mark(delimiter, mark):
    main([FILES[0], "--out", "out"])
    save_cells([[re.sub(r"^(-?\d+)\.([-\de]+)$", r"\1,\2", cell) for cell in line] for line in cells()], delimiter)
    assert main([FILES[3], "--out", "out"]) == 0
    numbers = [cell for line in cells(delimiter)[1:] for cell in line[6:9] + line[14:16]]
    assert len(numbers) == 20
    assert {re.sub(r"[-\de]", "", number) for number in numbers} == {mark}


def test_a_skipped_output_that_was_made_otherwise_is_warned_of(capsys, monkeypatch):
    def warnings_of(*options):
        assert main([FILES[0], "--out", "out", *options]) == 0
        return [line for line in capsys.readouterr().err.splitlines() if "--overwrite" in line]

    assert warnings_of() == warnings_of("--jobs", "2", "--heart-rate", "30.0", "220") == []
    assert "method=adaptive" in warnings_of("--method", "paper")[0]
    assert "picks=emg" in warnings_of("--picks", "emg")[0]
    assert "events.tsv was not written" in warnings_of("--beats")[0]
    monkeypatch.setattr(cohort, "__version__", "9.9")
    assert "this is 9.9" in warnings_of()[0]


@pytest.mark.parametrize("overwrite", [[], ["--overwrite"]])
def test_a_run_in_the_middle_of_another_keeps_rows_and_outputs(monkeypatch, overwrite):
    run_job, second = workers.run_job, [[FILES[1], FILES[3], "--out", "out", *overwrite]]

    def interleaved(job):
        if second:
            assert main(second.pop()) == 0
        return run_job(job)

    monkeypatch.setattr(workers, "run_job", interleaved)
    main([FILES[2], FILES[0], FILES[3], "--out", "out", *overwrite])
    check_results()


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's file names")
def test_a_name_that_is_not_utf8_is_known_again(capsys):
    name = os.fsdecode(b"caf\xe9_raw.fif")
    Path(FILES[0]).rename(name)
    assert main([name, "--out", "out", "--report"]) == main([name, "--out", "out"]) == 0
    assert "skipped" in capsys.readouterr().out
    assert [row["status"] for row in table()] == ["cleaned"] * 2


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP", "SIGQUIT", "SIGUSR1", "SIGXCPU"])
def test_a_stopped_run_leaves_whole_files_only(monkeypatch, name):
    number, save = getattr(signal, name), mne.io.BaseRaw.save

    def stopped_in_the_second(raw, path, **options):
        save(raw, path, **options)
        if options["tmax"] is None and path.name.startswith("b_"):
            assert signal.getsignal(number) != signal.SIG_DFL
            signal.raise_signal(number)

    monkeypatch.setattr(mne.io.BaseRaw, "save", stopped_in_the_second)
    before = signal.signal(number, signal.SIG_DFL)
    assert main([*FILES, "--out", "out"]) == 130
    assert signal.signal(number, before) == signal.SIG_DFL
    assert [path.name for path in Path("out").rglob("*.fif")] == ["a_emg_raw_fif_clean_raw.fif"]
    assert [row["status"] for row in table()] == ["cleaned"] * 2


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's signals")
def test_a_samplesthat_is_ignored_stays_so(monkeypatch):
    run_job, before = workers.run_job, signal.signal(signal.SIGHUP, signal.SIG_IGN)
    monkeypatch.setattr(workers, "run_job", lambda job: signal.raise_signal(signal.SIGHUP) or run_job(job))
    assert main([FILES[0], "--out", "out"]) == 0
    assert signal.signal(signal.SIGHUP, before) == signal.SIG_IGN


def test_no_output_replaces_another_input(capsys):
    Path("a/emg_clean_raw.fif").write_bytes(before := Path(FILES[0]).read_bytes())
    assert main([FILES[0], "a/emg_clean_raw.fif", "--out", "a", "--overwrite"]) == 1
    assert "is an input" in capsys.readouterr().err
    assert Path("a/emg_clean_raw.fif").read_bytes() == before


def test_a_failure_keeps_the_rows_of_an_output_only_while_that_is_there():
    main([FILES[0], "--out", "out"])
    Path(FILES[0]).write_text("damaged")
    assert main([FILES[0], "--out", "out", "--overwrite"]) == 1
    assert [row["status"] for row in table()] == ["cleaned", "cleaned", "failed"]
    Path("out/emg_clean_raw.fif").unlink()
    assert main([FILES[0], "--out", "out"]) == 1
    assert [row["status"] for row in table()] == ["failed"]


def test_what_a_killed_run_left_is_swept_but_not_what_is_being_written():
    script = (
        "import os, pathlib; from mne_siesc.command.writing import written_whole\n"
        "with written_whole(pathlib.Path('out/dead.fif')) as path: path.touch(); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
    assert list(Path("out").rglob("dead.fif"))
    with writing.written_whole(Path("out/alive.txt")) as path:
        path.touch()
        assert main([FILES[0], "--out", "out"]) == 0
    assert not [path for path in Path("out").iterdir() if path.is_dir()]
    assert Path("out/alive.txt").exists()


def test_one_page_for_the_cohort_with_the_files_of_earlier_runs():
    main([FILES[0], "--out", "out", "--report"])
    main([*FILES[2:], "--out", "out", "--report"])
    page = Path("out/cohort_report.html").read_text(encoding="utf-8")
    links = [unquote(link) for link in re.findall(r'href="([^"]+_report.html)"', page)]
    assert set(links) == {"emg_clean_report.html", "=c_clean_report.html"}
    assert "Cannot read" in page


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


@pytest.mark.parametrize(("n_earlier", "n_listed"), [(0, [0, 1, 2]), (5000, [0, 0, 0])])
def test_a_small_table_is_written_after_each_file_and_a_large_one_after_a_while(monkeypatch, n_earlier, n_listed):
    with cohort.edited_table(Path("out")) as earlier:
        for number in range(n_earlier):
            earlier.add({"file": f"/old/{number}.csv", "output": f"old{number}_clean.csv", "status": "skipped"})
    run_job = workers.run_job
    seen = []

    def n_cleaned():
        return len({row["file"] for row in table() if row["status"] == "cleaned"})

    monkeypatch.setattr(cohort, "time", SimpleNamespace(monotonic=lambda: len(seen)))  # a second for each file
    monkeypatch.setattr(workers, "run_job", lambda job: seen.append(n_cleaned()) or run_job(job))
    assert main([FILES[0], FILES[1], FILES[3], "--out", "out"]) == 0
    assert seen == n_listed
    assert n_cleaned() == 3
    assert sum(row["status"] == "skipped" for row in table()) == n_earlier
