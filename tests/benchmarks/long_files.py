"""The command on long files: python tests/benchmarks/long_files.py [PART...]. Run nothing else meanwhile."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import mne
import numpy as np

from mne_siesc import clean_ecg_siesc, simulate_emg_ecg
from mne_siesc.files.edf_export import EdfWriter
from mne_siesc.raw.computed import ComputedRaw

from common import print_table

SFREQ = 2000.0
# Linux reports the peak memory of the process, in kB.
MEASURED = (
    "import sys, time; from mne_siesc.__main__ import main; status = main(sys.argv[1:]);"
    "print(time.process_time(), open('/proc/self/status').read().split('VmHWM:')[1].split()[0]); sys.exit(status)"
)


def repeated(seconds, n_channels):
    """A simulated minute over and over, in no memory."""
    x = simulate_emg_ecg(60, SFREQ, n_channels=n_channels, seed=0).raw.get_data()
    info = mne.create_info([f"EMG{n}" for n in range(n_channels)], SFREQ, "emg")
    like = mne.io.RawArray(np.broadcast_to(0.0, (n_channels, int(seconds * SFREQ))), info)
    return ComputedRaw(like, lambda start, stop: x[:, np.arange(start, stop) % x.shape[1]])


def command(*arguments):
    """The processor seconds and the peak megabytes of a run."""
    printed = subprocess.check_output(
        [sys.executable, "-c", MEASURED, *arguments], text=True, stderr=subprocess.DEVNULL
    )
    seconds, kilobytes = printed.split()[-2:]
    return float(seconds), int(kilobytes) / 1000


def night(folder):
    raw = repeated(8 * 3600, 8)
    raw.save(folder / "night_raw.fif")
    EdfWriter.prepared(raw, 2).write(folder / "night.edf", raw)

    def row(source, target, *options):
        figures = command(folder / source, "-o", folder / target, *options)
        (folder / target).unlink()
        return figures

    runs = {
        "FIF to FIF, with a report": ("night_raw.fif", "out_raw.fif", "--report"),
        "EDF to EDF": ("night.edf", "out.edf"),
        "FIF to EDF": ("night_raw.fif", "out.edf"),
    }
    rows = ((name, row(*arguments)) for name, arguments in runs.items())
    print_table("8 h of 8 channels at 2 kHz", ["Processor seconds", "Peak memory, MB"], rows)


def packed(folder):
    def seconds(length, suffix):
        source = folder / f"{length}_raw{suffix}"
        repeated(length, 4).save(source)
        start = time.process_time()
        clean_ecg_siesc(mne.io.read_raw(source), lazy=True).save(folder / "out_raw.fif", overwrite=True)
        return time.process_time() - start

    seconds(10, ".fif")
    lengths = (200, 800, 3200)
    rows = ((suffix, [seconds(length, suffix) for length in lengths]) for suffix in (".fif", ".fif.gz"))
    print_table("4 channels, cleaned lazily and saved: processor seconds", [f"{n} s" for n in lengths], rows)


def main():
    parts = {part.__name__: part for part in (packed, night)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"default: all of {', '.join(parts)}")
    mne.set_log_level("error")
    for name in parser.parse_args().parts or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
