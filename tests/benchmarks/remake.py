"""Measure the tables of docs/benchmarks.md, and write them and the README's headlines into the pages."""

import argparse
import re
import time
import warnings
from pathlib import Path

import accuracy
import beyond_emg
import fatigue
import live
import mne
import papers
import real
import speed
import stated_error
from pages import BENCHMARKS, README, as_markdown, headlines, read_table, write_between

import peers

SECTIONS = {
    section.__name__: section
    for section in (
        *(real.found, real.left, real.false_hearts, real.faint),
        *(fatigue.fatigue, accuracy.mixtures, accuracy.disturbances, accuracy.trials),
        *(stated_error.stated, stated_error.seconds, stated_error.unchanged),
        live.live,
        *(beyond_emg.ecg, beyond_emg.hard_beats, beyond_emg.eeg, beyond_emg.leads),
        *(papers.table_ii, papers.lobes, papers.table_iii, papers.table_1),
        *(speed.speed, speed.files),
    )
}


def as_text(value):
    text = value if isinstance(value, str) else f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return re.sub(r"(?<!\w)-(?=\d)", "−", text)


def remake(name, data, keep_peers):
    table = SECTIONS[name](data)
    earlier = read_table(name) if keep_peers else {}
    rows = []
    for label, case in table.cases.items():
        kept = label in peers.NAMES and label in earlier
        cells = earlier[label].values() if kept else table.row(case)
        rows.append([as_text(cell) for cell in (label, *cells)])
    text = as_markdown([as_text(cell) for cell in (table.title, *table.columns)], rows)
    write_between(BENCHMARKS, name, text)
    return text


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of recordings")
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"default: all of {', '.join(SECTIONS)}")
    parser.add_argument("--keep-peers", action="store_true", help="leave the peers' rows as they are")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"there is no section {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore")
    mne.set_log_level("warning")
    for name in arguments.sections or SECTIONS:
        start = time.process_time()
        text = remake(name, arguments.data, arguments.keep_peers)
        print(f"{name}, in {time.process_time() - start:.0f} s\n{text}\n", flush=True)
    for name, text in headlines().items():
        write_between(README, name, text)


if __name__ == "__main__":
    main()
