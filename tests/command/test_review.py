"""Correcting the beats in MNE's own window, by real clicks and keys on a virtual screen."""

import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mne_siesc.__main__ import main

from helpers import error, noise, qrs, sinus, train

SECONDS = 6  # so that the window shows it all
BEATS = sinus(400, 5800, 720)
EMG = 0.05 * noise(1000 * SECONDS)
SIGNAL = EMG + train(qrs(), BEATS, len(EMG))
# The pixels between the sides of the window and its traces.
LEFT = 103
RIGHT = 45
PATIENCE_SECONDS = 120

needs_a_screen = pytest.mark.skipif(not all(map(shutil.which, ["Xvfb", "xdotool"])), reason="needs Xvfb and xdotool")


@pytest.fixture(autouse=True)
def _study(tmp_path, monkeypatch):
    """One good file, and one whose table lacks a beat and has a false one."""
    monkeypatch.chdir(tmp_path)
    Path("study").mkdir()
    Path("marks").mkdir()
    for name in ("good", "doubtful"):
        table = np.c_[np.arange(len(SIGNAL)) / 1000, SIGNAL]
        np.savetxt(f"study/{name}.csv", table, "%.6f", ",", header="time,EMG", comments="")
    onsets = np.sort([*np.delete(BEATS, 2), BEATS[0] + 350]) / 1000
    np.savetxt("marks/doubtful_clean_events.tsv", onsets, header="onset", comments="")


@pytest.fixture
def screen():
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1280x1024x24", "-nolisten", "tcp"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            yield os.environ | {"DISPLAY": f":{server.stdout.readline().strip()}", "MPLBACKEND": "tkagg"}
        finally:
            server.terminate()


class Browser:
    """The window of a file, and a hand on the mouse."""

    def __init__(self, screen, name):
        self.screen = screen
        self.window = self.wait_for(name)
        self.width = int(re.search(r"Geometry: (\d+)", self.do("getwindowgeometry", self.window))[1])

    def do(self, *words):
        command = ["xdotool", *map(str, words)]
        return subprocess.check_output(command, env=self.screen, text=True, timeout=PATIENCE_SECONDS).strip()

    def wait_for(self, title):
        window = self.do("search", "--sync", "--onlyvisible", "--name", title)
        time.sleep(1)
        return window

    def point_at(self, sample):
        x = LEFT + (self.width - LEFT - RIGHT) * sample / len(SIGNAL)
        self.do("mousemove", "--window", self.window, round(x), 200, "sleep", 0.3)

    def press(self, key):
        self.do("windowraise", self.window, "windowfocus", "--sync", self.window, "sleep", 0.3, "key", key)

    def drag(self, start, stop):
        self.point_at(start)
        self.do("mousedown", 1)
        self.point_at(stop)
        self.do("mouseup", 1, "sleep", 0.3)

    def delete(self, sample):
        self.point_at(sample)
        self.do("click", 3, "sleep", 0.3)


def samples(name):
    return pd.read_csv(name)["EMG"].to_numpy()


@needs_a_screen
def test_beats_are_added_moved_and_deleted_and_the_table_repeats_it(screen, capsys):
    arguments = ["study", "-o", "out", "--beats-from", "marks"]
    assert main(arguments) == 0
    assert pd.read_csv("out/summary.csv")["verdict"].tolist() == ["doubtful", "cleaned"]
    command = [sys.executable, "-m", "mne_siesc", *arguments, "--review"]
    with subprocess.Popen(command, env=screen, stdout=subprocess.PIPE, text=True) as run:
        try:
            browser = Browser(screen, "doubtful.csv")
            browser.point_at(3000)
            browser.press("a")
            browser.do("windowmove", browser.wait_for("Annotations"), 0, 900)
            browser.delete(BEATS[0] + 350)
            browser.drag(BEATS[2] - 80, BEATS[2] + 80)  # MNE takes no span under 0.1 s
            browser.press("p")
            browser.point_at(BEATS[5] + 30)
            browser.drag(BEATS[5] + 45, BEATS[5] + 135)  # its right edge, so that its middle moves by 40 ms
            browser.press("Escape")
            said = run.communicate(timeout=PATIENCE_SECONDS)[0]
        finally:
            run.kill()
    assert run.returncode == 0
    assert said.count("Reviewing") == 1
    assert "2 files: 2 cleaned" in said
    expected = BEATS / 1000
    expected[5] += 0.04
    assert_allclose(pd.read_csv("out/doubtful_clean_events.tsv", sep="\t")["onset"], expected, atol=0.02)
    assert error(samples("out/doubtful_clean.csv"), EMG) < 0.1
    assert main(["study", "-o", "again", "--beats-from", "out"]) == 0
    assert Path("again/doubtful_clean.csv").read_bytes() == Path("out/doubtful_clean.csv").read_bytes()
    capsys.readouterr()
    assert main(["study", "-o", "out"]) == 0
    assert capsys.readouterr().err == ""


def test_with_no_display_it_says_so_before_any_work(capsys):
    assert main(["study", "-o", "out", "--review"]) == 1
    said = capsys.readouterr()
    assert (said.out, "--review needs a display" in said.err) == ("", True)
    assert not Path("out").exists()
