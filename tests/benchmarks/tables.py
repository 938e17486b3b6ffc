"""The time to read a large table, and the time and memory to clean it and write it back. Linux or macOS.

python tests/benchmarks/tables.py [MB ...]
"""

import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import mne_siesc
from mne_siesc.__main__ import main

from common import print_table

SFREQ, N_CHANNELS = 2000, 8


def write_rows(path, megabytes, header, style, cells):
    """Repeat a simulated minute. ``cells(times, volts)`` gives the columns of some rows."""
    minute = mne_siesc.simulate_emg_ecg(60, SFREQ, n_channels=N_CHANNELS, seed=0).raw.get_data()
    with path.open("w") as file:
        file.write(header + "\n")
        rows = np.arange(SFREQ)
        while file.tell() < megabytes * 1e6:
            np.savetxt(file, cells(rows / SFREQ, minute[:, rows % minute.shape[1]]).T, style, ",")
            rows += SFREQ


def write_decimals(path, megabytes):
    """A time column and EMG in mV, to six places."""
    header = ",".join(["time", *(f"EMG {n} (mV)" for n in range(N_CHANNELS))])
    write_rows(path, megabytes, header, "%.6f", lambda times, volts: np.vstack([times, 1e3 * volts]))


def write_counts(path, megabytes):
    """EMG as a converter's counts, of a few digits and with no time column. Each takes more room in memory."""
    header = f"# Sampling rate: {SFREQ} Hz\n" + ",".join(f"EMG {n}" for n in range(N_CHANNELS))
    write_rows(path, megabytes, header, "%d", lambda times, volts: 1e6 * volts)


def seconds(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def peak_megabytes():
    if sys.platform == "linux":  # where getrusage counts the parent's peak too
        return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def clean(small, large):
    """In a process of its own. The small table brings in the imports and the compiled code."""
    assert not main([small, "--overwrite"])
    before = peak_megabytes()
    print(seconds(main, [large, "--overwrite"]), peak_megabytes() - before)


def measure(folder, write, megabytes):
    small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
    write(small, 2)
    write(large, megabytes)
    by_pandas = partial(pd.read_csv, comment="#")
    theirs, ours = (min(seconds(read, large) for _ in range(3)) for read in (by_pandas, mne_siesc.read_raw))
    run = subprocess.run(
        [sys.executable, __file__, "--clean", small, large], capture_output=True, text=True, check=True
    )
    cleaning, memory = map(float, run.stdout.split()[-2:])
    assert Path(folder, "large_clean.csv").stat().st_size > 0.9 * large.stat().st_size
    return [theirs, ours, ours / theirs, cleaning, memory, memory / megabytes]


if __name__ == "__main__":
    if sys.argv[1:2] == ["--clean"]:
        clean(*sys.argv[2:])
    else:
        columns = [
            "pandas.read_csv, s",
            "read_raw, s",
            "Ratio",
            "Cleaned and written, s",
            "Memory, MB",
            "Over the size",
        ]
        with tempfile.TemporaryDirectory() as folder:
            sizes = [float(size) for size in sys.argv[1:] or [10, 100]]
            for title, write in {"Decimals": write_decimals, "Counts": write_counts}.items():
                print_table(title, columns, ((f"{size:g} MB", measure(folder, write, size)) for size in sizes))
