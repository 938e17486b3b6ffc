"""Processor time, and the command's memory. The latter needs Linux."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import mne
import numpy as np

import mne_siesc

import peers
from common import Table
from recordings import regular

sys.path.append(str(Path(__file__).parents[1]))
from c3d_files import save_c3d

SFREQ = 2000.0
LENGTHS = {"10 s": 10, "1 min": 60, "10 min": 600}
# The command, and then its processor time and its peak memory in kB.
MEASURED = (
    "import sys, time; from mne_siesc.__main__ import main; status = main(sys.argv[1:]);"
    "print(time.process_time(), open('/proc/self/status').read().split('VmHWM:')[1].split()[0]); sys.exit(status)"
)


def best_seconds(function, *arguments, tries=20, budget=1):
    times = []
    while len(times) < tries and sum(times) < budget:
        start = time.process_time()
        function(*arguments)
        times.append(time.process_time() - start)
    return min(times)


def speed(data):
    """Ours is called as a user calls it, with warnings on: to hide them would skip the search for advice."""
    mixture = next(m for m in regular(data, -5) if m.sfreq == SFREQ)

    def ours(x, sfreq, **options):
        return mne_siesc.clean_ecg_siesc(peers.as_raw(x, sfreq), verbose="warning", **options)

    def row(case):
        method, x = case
        method(x[: int(10 * SFREQ)], SFREQ)
        return [1000 * best_seconds(method, np.resize(x, int(seconds * SFREQ)), SFREQ) for seconds in LENGTHS.values()]

    cases = {
        "mne-siesc": (ours, mixture.mixed),
        "mne-siesc, with no heart to find": (ours, mixture.emg),
        "SIESC as published": (lambda x, sfreq: ours(x, sfreq, method="paper"), mixture.mixed),
    } | {name: (peer, mixture.mixed) for name, peer in peers.CLEANERS.items()}
    return Table("Find and remove, ms", list(LENGTHS), row, cases)


def repeated(minutes, n_channels):
    return np.tile(mne_siesc.simulate_emg_ecg(60, SFREQ, n_channels=n_channels, seed=0).raw.get_data(), minutes)


def write_fif(path, minutes):
    info = mne.create_info([f"EMG {n}" for n in range(8)], SFREQ, "emg")
    mne.io.RawArray(repeated(minutes, 8), info).save(path)


def write_table(path, minutes):
    millivolts = 1e3 * repeated(minutes, 8)
    header = ",".join(["time", *(f"EMG {n} (mV)" for n in range(8))])
    rows = np.column_stack([np.arange(millivolts.shape[1]) / SFREQ, millivolts.T])
    np.savetxt(path, rows, "%.6f", ",", header=header, comments="")


def write_c3d(path, minutes):
    save_c3d(path, repeated(minutes, 16), markers=40)


def files(data):
    def row(case):
        name, write, minutes = case
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, name)
            write(path, minutes)
            run = subprocess.run([sys.executable, "-c", MEASURED, path], capture_output=True, text=True, check=True)
            seconds, kilobytes = run.stdout.split()[-2:]
            return path.stat().st_size / 1e6, float(seconds), int(kilobytes) / 1000

    cases = {
        "FIF, 1 min of 8 channels": ("a_raw.fif", write_fif, 1),
        "FIF, 30 min": ("a_raw.fif", write_fif, 30),
        "FIF, 2 h": ("a_raw.fif", write_fif, 120),
        "CSV, 10 min of 8 channels": ("a.csv", write_table, 10),
        "C3D, 10 min of 16 channels and 40 markers": ("a.c3d", write_c3d, 10),
    }
    return Table("Cleaned and written back", ["File, MB", "Processor time, s", "Peak memory, MB"], row, cases)
