"""What the benchmarks share: this package behind the peers' signatures, and a table that is yet to be measured."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

import mne_siesc

import peers
from peers import as_raw


@dataclass(frozen=True)
class Table:
    """A row for each of ``cases``, whose cells are ``row(case)``."""

    title: str
    columns: Sequence[str]
    row: Callable
    cases: dict


def clean(x, sfreq, kind="emg", **options):
    cleaned = mne_siesc.clean_ecg_siesc(as_raw(x, sfreq, kind), kind, verbose="error", **options)
    return cleaned.get_data().reshape(x.shape)


def find(x, sfreq, kind="emg", **options):
    return mne_siesc.si_find_events(as_raw(x, sfreq, kind), kind, verbose="error", **options)[:, 0]


def screen(leads, sfreq, **options):
    noisy, flat = mne_siesc.find_bad_channels_annihilator(as_raw(leads, sfreq, "ecg"), verbose="error", **options)
    return {int(name) for name in noisy + flat}


def result_and_warned(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        return function(*arguments, **options), bool(caught)


def share(flags):
    return f"{np.count_nonzero(flags)} of {len(flags)}"


def forgiving(method, on_crash):
    """A peer that crashes on a recording is scored as if it had done nothing there."""

    def run(x, sfreq):
        try:
            return method(x, sfreq)
        except ImportError:
            raise
        except Exception:
            return on_crash(x)

    return run


OURS = {"mne-siesc": clean, "SIESC as published": partial(clean, method="paper")}
PEER_CLEANERS = {name: forgiving(peer, lambda x: x) for name, peer in peers.CLEANERS.items()}
NOT_CLEANED = {"Not cleaned": lambda x, sfreq: x}
DETECTORS = {"mne-siesc": find} | {
    name: forgiving(peer, lambda x: np.zeros(0, dtype=int)) for name, peer in peers.DETECTORS.items()
}
