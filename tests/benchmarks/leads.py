"""Leads that were really recorded badly, against their labels: python tests/benchmarks/leads.py DATA"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np

from common import print_table, screen
from peers import mne_bad_leads
from recordings import folder

SCREENERS = {
    "mne-siesc": screen,
    "Annihilator as published": partial(screen, method="paper"),
    "MNE local outlier factor": mne_bad_leads,
}


def agreement(screener, records):
    """Flat leads are left out, since anything finds them."""
    flagged, unusable = [], []
    for record in records:
        named = screener(record["data"], record["sfreq"])
        for lead in np.flatnonzero(np.ptp(record["data"], axis=1)):
            flagged.append(lead in named)
            unusable.append(record["bad"][lead])
    flagged, unusable = np.array(flagged), np.array(unusable)
    return 100 * flagged[unusable].mean(), 100 * (~flagged[~unusable]).mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of recordings")
    records = folder(parser.parse_args().data / "cinc2011")
    rows = ((name, agreement(screener, records)) for name, screener in SCREENERS.items())
    print_table(f"{len(records)} records of CinC 2011", ["Unusable leads flagged, %", "Usable leads passed, %"], rows)


if __name__ == "__main__":
    main()
