"""Which channels to work on."""

import re
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from mne.io import BaseRaw

from .checks import plain
from .log import info, quiet

# What the name of a channel of each type holds, in a file that gives no types.
NAMES = {"emg": "EMG", "ecg": "ECG|EKG"}
MOST_LISTED = 24


def require_raw(raw: object) -> None:
    """Refuse anything but a Raw."""
    if not isinstance(raw, BaseRaw):
        way_out = (
            "Pass the Raw that they were cut from."
            if isinstance(raw, mne.BaseEpochs | mne.Evoked)
            else "For an array, use cancel_ecg or find_beats. For a file, use mne_siesc.read_raw first."
        )
        raise TypeError(f"raw must be an MNE Raw, got {type(raw).__name__}. {way_out}")


def require_raw_or_epochs(name: str, inst: object) -> None:
    """Refuse anything else."""
    if not isinstance(inst, BaseRaw | mne.BaseEpochs):
        way_out = (
            "Clean the epochs before averaging them."
            if isinstance(inst, mne.Evoked)
            else "For an array, use cancel_ecg or find_beats. For a file, use mne_siesc.read_raw first."
        )
        raise TypeError(f"{name} must be an MNE Raw or Epochs, got {type(inst).__name__}. {way_out}")


def resolve_picks(raw: BaseRaw, picks: Any, defaults: Sequence[str]) -> list[int]:
    """The indices of ``picks``, or of the first of the ``defaults`` types found. Bads count only if named."""
    names = _default_names(raw, defaults) if picks is None else picked_names(raw, picks)
    info(f"Using {len(names)} channel{'s' * (len(names) > 1)}: {listed(names)}")
    return [raw.ch_names.index(name) for name in names]


def picked_names(raw: BaseRaw, picks: Any) -> list[str]:
    """The channels that MNE takes ``picks`` to mean, in that order."""
    try:
        with quiet():
            stub = mne.io.RawArray(np.zeros((len(raw.ch_names), 1)), raw.info.copy())
            return list(dict.fromkeys(stub.pick(picks, exclude="bads").ch_names))
    except (ValueError, IndexError, RuntimeError) as error:
        raise ValueError(plain(f"picks={picks!r} does not fit the channels {described(raw)}: {error}")) from None


def _default_names(raw: BaseRaw, defaults: Sequence[str]) -> list[str]:
    channels = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    good = {name: kind for name, kind in channels if name not in raw.info["bads"] and kind != "stim"}
    for wanted in defaults:
        by_type = [name for name, kind in good.items() if kind == wanted]
        if names := by_type or [name for name in good if re.search(NAMES[wanted], name, re.IGNORECASE)]:
            return names
    kinds = " or ".join(wanted.upper() for wanted in defaults)
    raise ValueError(f"No {kinds} channel among {described(raw)}. Pass picks=[...].")


def described(raw: BaseRaw) -> str:
    """The channels and their types, for a message."""
    channels = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    return _joined([f"{str(name)!r} ({kind}{', marked bad' * (name in raw.info['bads'])})" for name, kind in channels])


def listed(names: Sequence[str], most: int = MOST_LISTED) -> str:
    """Names for a message."""
    return _joined([repr(str(name)) for name in names], most)


def _joined(items: list[str], most: int = MOST_LISTED) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if items[most:] else "")
