"""EMG-BIDS: what the sidecars say of a recording, and the derivative data set."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import edfio
import mne_bids
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_siesc import read_raw
from mne_siesc.__main__ import main
from mne_siesc.command import plans

from helpers import assert_same_beats, error, mixed, noise, tail, truth

SIMULATION = truth(12)
CHANNELS = "name\ttype\tunits\tstatus\n=Rib\tEMG\tuV\tgood\nLoose\tEMG\tuV\tbad\nLoad\tMISC\tN\tgood\n"
STEMS = ["sub-01/ses-a/emg/sub-01_ses-a_task-lift", "sub-01/ses-b/emg/sub-01_ses-b_task-lift"]
OUT = Path("ds/derivatives/mne-siesc")


def write(name, content):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(content if isinstance(content, str) else json.dumps(content), encoding="utf-8")


def recording(name, unit=""):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    emg = [edfio.EdfSignal(1e6 * mixed(SIMULATION), 1000, label=n, physical_dimension=unit) for n in ("=Rib", "Loose")]
    edfio.Edf([*emg, edfio.EdfSignal(noise(1200), 100, label="Load", physical_dimension="N")]).write(name)
    return name


@pytest.fixture(autouse=True)
def _dataset(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("ds/dataset_description.json", {"Name": "Lifts", "BIDSVersion": "1.11.1", "Authors": ["A", "B"]})
    write("ds/participants.tsv", "participant_id\tcode\tnote\nsub-01\t007\t@home\n")
    write("ds/task-lift_channels.tsv", CHANNELS)
    facts = {"TaskName": "lift", "EMGReference": "Bipolar", "EMGPlacementScheme": "ChannelSpecific"}
    facts |= {"SamplingFrequency": 1000, "PowerLineFrequency": 60, "RecordingType": "continuous"}
    write("ds/task-lift_emg.json", facts | {"SoftwareFilters": "n/a"})
    for stem in STEMS:
        recording(f"ds/{stem}_emg.edf")
    write(f"ds/{STEMS[0]}_emg.json", {"PowerLineFrequency": 50})
    write(f"ds/{STEMS[0]}_events.tsv", 'onset\tduration\ttrial_type\tvalue\n-0.5\t1\t=go\t3\n4\tn/a\t5" box\t1\n')
    write(f"ds/{STEMS[0]}_events.json", {"trial_type": {"Levels": {"=go": "Start", '5" box': "Lift"}}})
    write(
        "ds/sub-01/ses-a/sub-01_ses-a_scans.tsv", f"filename\tacq_time\n{STEMS[0][13:]}_emg.edf\t2020-01-01T10:00:00\n"
    )


def table(path):
    return pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False)


@pytest.mark.parametrize("picks", [None, ["=Rib", "Loose"]])
def test_inherited_sidecars_give_types_units_and_bads(picks):
    raw = read_raw(f"ds/{STEMS[0]}_emg.edf", picks=picks)
    assert (raw.get_channel_types(), raw.info["bads"]) == (["emg", "emg", "misc"][: len(raw.ch_names)], ["Loose"])
    assert_allclose(raw.get_data([0])[0], mixed(SIMULATION), atol=1e-4 * np.ptp(mixed(SIMULATION)))


def test_the_nearest_table_holds_and_another_runs_does_not():
    write(f"ds/{STEMS[0]}_channels.tsv", CHANNELS.replace("bad", "good"))
    write(f"ds/{STEMS[1]}_run-2_channels.tsv", CHANNELS.replace("bad", "good"))
    assert [read_raw(f"ds/{stem}_emg.edf").info["bads"] for stem in STEMS] == [[], ["Loose"]]


def test_a_sidecar_that_disagrees_with_the_recording_is_warned_of():
    write("sub-02_task-a_channels.tsv", "name\ttype\tunits\n=Rib\tEMG\tmV\nLoose\tEMG\tV\n")
    write("sub-02_task-a_emg.json", {"SamplingFrequency": 2000})
    with pytest.warns(RuntimeWarning) as said:
        raw = read_raw(recording("sub-02_task-a_emg.edf", "uV"))
    causes = ["says 2000 Hz, but", "does not list 'Load'", "'=Rib' is in mV, but the recording says uV"]
    assert all(cause in str(warning.message) for cause, warning in zip(causes, said, strict=True))
    assert_array_equal(raw.get_data([0, 1]), read_raw(f"ds/{STEMS[0]}_emg.edf").get_data([0, 1]))


def test_the_derivative():
    before = {path: path.read_bytes() for path in Path("ds").rglob("*.*")}
    assert main(["ds"]) == 0
    assert {path: path.read_bytes() for path in before} == before
    source, cleaned = read_raw(f"ds/{STEMS[0]}_emg.edf"), read_raw(f"{OUT}/{STEMS[0]}_emg.edf")
    assert (cleaned.ch_names, cleaned.info["bads"]) == (["'=Rib", "Loose", "Load"], ["Loose"])
    assert error(cleaned.get_data([0]), SIMULATION.emg) < 0.1
    assert_array_equal(cleaned.get_data([1, 2]), source.get_data([1, 2]))

    events = table(f"{OUT}/{STEMS[0]}_events.tsv")
    is_beat = events["trial_type"].str.startswith("beat")
    assert events[~is_beat].to_numpy()[:, :4].tolist() == [["-0.5", "1", "'=go", "3"], ["4", "n/a", '5" box', "1"]]
    assert_same_beats(events[is_beat]["sample"].to_numpy(int), SIMULATION.beats, ignoring=[tail(SIMULATION)])
    assert table(OUT / "participants.tsv").to_numpy().tolist() == [["sub-01", "007", "'@home"]]
    sidecar = json.loads(Path(f"{OUT}/{STEMS[0]}_emg.json").read_text(encoding="utf-8"))
    assert (sidecar["PowerLineFrequency"], sidecar["EMGReference"]) == (50, "Bipolar")
    assert (sidecar["ECGRemoval"]["Method"], sidecar["ECGRemoval"]["Channels"]) == ("adaptive", ["=Rib"])
    assert sidecar["Sources"] == [f"bids:source:{STEMS[0]}_emg.edf"]
    assert pd.read_csv(OUT / "summary.csv")["output"].tolist() == [f"{stem}_emg.edf" for stem in STEMS]

    path = mne_bids.get_bids_path_from_fname(f"{OUT}/{STEMS[0]}_emg.edf")
    raw = mne_bids.read_raw_bids(path, verbose="error")
    assert sum(text.startswith("beat") for text in raw.annotations.description) == is_beat.sum()
    assert raw.info["meas_date"].year == 2020


def test_the_validator_passes_it():
    validator = shutil.which("bids-validator-deno", path=Path(sys.executable).parent)
    if not validator:
        pytest.skip("needs bids-validator-deno")
    write("ds/sub-01/ses-a/emg/sub-01_ses-a_electrodes.tsv", "name\tx\ty\tz\nE1\t0\t0\t0\n")
    system = {"EMGCoordinateSystem": "Other", "EMGCoordinateUnits": "mm", "EMGCoordinateSystemDescription": "Grid"}
    write("ds/sub-01/ses-a/emg/sub-01_ses-a_coordsystem.json", system)
    write(f"ds/{STEMS[1]}_events.tsv", "onset\tduration\tstim_file\n1\t0\tgo.wav\n")
    write("ds/stimuli/go.wav", "Go")
    write("ds/scans.json", {"acq_time": {"Description": "By the lab's clock."}})
    assert main(["ds", "-o", "out", "--format", "bdf"]) == 0
    assert Path("out/sub-01/ses-a/emg/sub-01_ses-a_electrodes.tsv").exists()
    done = subprocess.run([validator, "out", "--format", "json"], capture_output=True, encoding="utf-8")
    issues = json.loads(done.stdout)["issues"]["issues"]
    assert ([issue for issue in issues if issue["severity"] == "error"], done.returncode) == ([], 0)


def test_a_rerun_after_a_move_skips_and_tells_of_a_changed_sidecar(capsys):
    main(["ds"])
    write(f"ds/{STEMS[0]}_emg.json", {"PowerLineFrequency": 60})
    shutil.move("ds", "moved")
    capsys.readouterr()
    assert main(["moved"]) == 0
    said = capsys.readouterr()
    assert (said.out.count("skipped"), said.err.count("_emg.json changed after")) == (2, 1)
    assert len(pd.read_csv("moved/derivatives/mne-siesc/summary.csv")) == 2
    assert main(["moved", "--format", "fif", "-o", "plain"]) == 0
    assert len(list(Path("plain").glob("*.fif"))) == 2


def test_a_damaged_sidecar_fails_its_recording_alone_and_leaves_no_part_of_it(capsys):
    write(f"ds/{STEMS[0]}_events.json", "{")
    assert main(["ds"]) == 1
    assert "events.json is not valid JSON" in capsys.readouterr().err
    assert [len(list((OUT / stem).parent.iterdir())) for stem in STEMS] == [0, 5]


def test_no_other_data_set_is_written_into(capsys):
    write("other/dataset_description.json", {"Name": "Other"})
    assert main(["ds", "-o", "ds"]) == main(["ds", "-o", "other"]) == 1
    assert capsys.readouterr().err.count("holds another data set") == 2


def test_each_job_has_its_subject_and_session(monkeypatch):
    recording("ds/sub-02/emg/sub-02_task-lift_run-01_recording-a_emg.edf")
    jobs = []
    monkeypatch.setattr(plans, "run_cohort", lambda sources, folder, plan, *_: jobs.extend(plan(None)))
    main(["ds"])
    assert [job.person for job in jobs] == ["sub-01_ses-a", "sub-01_ses-b", "sub-02"]
    assert jobs[2].output.name == "sub-02_task-lift_run-01_recording-a_emg.edf"


def test_the_runs_of_a_session_share_a_heart_and_its_events_can_be_edited(capsys):
    recording(f"ds/{STEMS[0]}_run-2_emg.edf")
    assert main(["ds"]) == 0
    assert capsys.readouterr().out.count("Learnt the heart of sub-01_ses-") == 1
    assert pd.read_csv(OUT / "summary.csv")["person"].tolist() == ["sub-01_ses-a"] * 2 + ["sub-01_ses-b"]
    sidecar = json.loads(Path(f"{OUT}/{STEMS[0]}_emg.json").read_text(encoding="utf-8"))
    assert sidecar["ECGRemoval"]["LearntFrom"] == "sub-01_ses-a"
    assert error(read_raw(f"{OUT}/{STEMS[0]}_emg.edf").get_data([0]), SIMULATION.emg) < 0.1

    events = table(f"{OUT}/{STEMS[0]}_events.tsv").drop(index=2)
    events.to_csv(f"{OUT}/{STEMS[0]}_events.tsv", sep="\t", index=False)
    assert main(["ds", "--beats-from", str(OUT), "--overwrite"]) == 1
    assert "would be replaced" in capsys.readouterr().err
    assert main(["ds", "--beats-from", str(OUT), "-o", "again"]) == 0
    assert table(f"again/{STEMS[0]}_events.tsv")["onset"].tolist() == events["onset"].tolist()


LONG = ["ErectorSpinaeLongissimusL", "ErectorSpinaeLon", "Rectus abdomini L", "Rectus abdomini R", "Load"]


def long_names(order):
    """The second and the fourth are marked bad."""
    signals = [edfio.EdfSignal(1e6 * mixed(SIMULATION), 1000, label=name[:16]) for name in LONG[:4]]
    edfio.Edf([*signals, edfio.EdfSignal(noise(1200), 100, label="Load")]).write(f"ds/{STEMS[0]}_emg.edf")
    rows = [f"{LONG[n]}\t{'EMG' if n < 4 else 'MISC'}\tuV\t{'bad' if n % 2 else 'good'}\n" for n in order]
    write(f"ds/{STEMS[0]}_channels.tsv", "".join(["name\ttype\tunits\tstatus\n", *rows]))
    return f"ds/{STEMS[0]}_emg.edf"


@pytest.mark.filterwarnings("ignore:Channel names are not unique")
def test_names_that_edf_cuts_to_one_are_matched_by_their_order():
    source = read_raw(long_names(range(5)))
    assert source.get_channel_types() == ["emg"] * 4 + ["misc"]
    assert source.info["bads"] == source.ch_names[1::2]
    assert main(["ds"]) == 0
    assert table(f"{OUT}/{STEMS[0]}_channels.tsv")["name"].tolist() == LONG
    cleaned = read_raw(f"{OUT}/{STEMS[0]}_emg.edf")
    assert error(cleaned.get_data([2]), SIMULATION.emg) < 0.1
    assert_array_equal(cleaned.get_data([1, 3]), source.get_data([1, 3]))


@pytest.mark.filterwarnings("ignore:Channel names are not unique")
@pytest.mark.parametrize(("order", "cause"), [([4, 0, 1, 2, 3], "not in the order"), ([0, 2, 3, 4], "1 rows for")])
def test_cut_names_that_the_order_does_not_settle_are_refused(order, cause):
    with pytest.raises(ValueError, match=cause):
        read_raw(long_names(order))


def test_stimuli_are_named_as_the_sources_and_inherited_descriptions_are_kept():
    write(f"ds/{STEMS[1]}_events.tsv", "onset\tduration\tstim_file\n0\t0\tgo.wav\n")
    write("ds/sub-01/sub-01_sessions.tsv", "session_id\tmood\nses-a\t1\n")
    inherited = ["scans.json", "sessions.json", "participants.json", "sub-01/sub-01_scans.json"]
    for name in inherited:
        write(f"ds/{name}", {"note": {"Description": name}})
    assert main(["ds"]) == 0
    events = table(f"{OUT}/{STEMS[1]}_events.tsv")
    assert ("stim_file" in events, events["source_stim_file"][0]) == (False, "go.wav")
    assert [json.loads((OUT / name).read_text())["note"]["Description"] for name in inherited] == inherited


def test_own_events_that_are_called_beats_are_no_heartbeats():
    write(f"ds/{STEMS[1]}_events.tsv", "onset\tduration\ttrial_type\n1\t0\tbeat\n2\t0\tbeat_start\n")
    assert main(["ds"]) == main(["ds", "--beats-from", str(OUT), "-o", "again"]) == 0
    before, after = (table(f"{folder}/{STEMS[1]}_events.tsv")["onset"].tolist() for folder in (OUT, "again"))
    assert after == before


def test_a_rerun_keeps_what_was_edited_and_lists_who_is_new():
    write("ds/participants.json", {"code": {"Description": "Theirs"}})
    assert main(["ds"]) == 0
    edited = {
        OUT / "participants.tsv": "participant_id\tcode\tquality\r\nsub-01\t008\tchecked\r\n",
        OUT / "participants.json": '{"quality": {"Description": "Mine"}}',
        OUT / "sub-01/ses-a/sub-01_ses-a_scans.tsv": f"filename\tok\n{STEMS[0][13:]}_emg.edf\tyes\n",
    }
    for path, text in edited.items():
        path.write_bytes(text.encode())
    assert main(["ds"]) == 0
    assert {path: path.read_bytes().decode() for path in edited} == edited

    recording("ds/sub-02/emg/sub-02_task-lift_emg.edf")
    write("ds/participants.tsv", "participant_id\tcode\nsub-01\t007\nsub-02\t009\n")
    for options, code in (([], "008"), (["--overwrite"], "007")):
        assert main(["ds", *options]) == 0
        rows = table(OUT / "participants.tsv").to_numpy().tolist()
        assert rows == [["sub-01", code, "checked"], ["sub-02", "009", "n/a"]]


def test_a_scan_that_is_gone_is_no_longer_listed():
    assert main(["ds"]) == 0
    Path(f"{OUT}/{STEMS[0]}_emg.edf").unlink()
    assert main(["ds", "--format", "bdf", "--overwrite"]) == 0
    assert table(OUT / "sub-01/ses-a/sub-01_ses-a_scans.tsv")["filename"].tolist() == [f"{STEMS[0][13:]}_emg.bdf"]


def test_a_label_is_measured_in_the_recordings_own_events():
    assert main(["ds", "--measure", "go", "--format", "same"]) == 1
    write(f"ds/{STEMS[1]}_events.tsv", "onset\tduration\ttrial_type\n1\t2\tgo\n4\t1\trest\n6\t0.5\tgo\n")
    assert main(["ds", "--measure", "go", "--format", "same", "--overwrite"]) == 0
    rows = pd.read_csv(OUT / "measures.csv")[["output", "person", "onset", "duration"]].to_numpy().tolist()
    assert rows == [[f"{STEMS[1]}_emg.edf", "sub-01_ses-b", *window] for window in ((1, 2), (6, 0.5))]
    assert "measures.csv" in (OUT / ".bidsignore").read_text().split()
