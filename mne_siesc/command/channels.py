"""Which channels of a file to clean, at whatever rates they run."""

import difflib
import re
import shlex

from mne.io import BaseRaw

from .._base.log import info, warn
from .._base.names import NAMES, listed
from .._base.pace import Pace
from ..files.opened import Opened
from ..files.picking import picked_among
from ..files.signals.labels import tells_of_motion
from ..files.signals.readings import is_slower_sensor
from ..raw.picks import described, kinds_of
from ..viz.wording import counted
from .arguments import PROGRAM, Mistake
from .patterns import muscles_by

ALL = "all"
ECG = re.compile("E[CK]G|(?<![A-Za-z])(?i:e[ck]g)")  # but not PecGroup
ONLY_IF_NAMED = "A trigger, a bad channel and one whose name says ECG are picked only by name."
JUDGED_SAMPLES = 20_000  # from the middle of a channel


def choose(opened: Opened, picks: list[str] | None, ecg_ch: str | None, source: str) -> list[str]:
    """The names of the channels to clean. The lead that supplies the beats is among them only if named or alone."""
    kinds = {name: kind for raw in opened.raws for name, kind in kinds_of(raw).items()}
    if ecg_ch is not None and ecg_ch not in kinds:
        raise Mistake(f"--ecg-ch must be the name of one channel, got {ecg_ch!r}. The channels are {_all(opened)}.")
    bads = {name for raw in opened.raws for name in raw.info["bads"]}
    muscles = muscles_of(opened, picks)
    # A pick that says ECG names such channels.
    spares_leads = not any(ECG.search(pick) for pick in picks or () if pick not in kinds)
    leads = [name for name in kinds if spares_leads and ECG.search(muscles.get(name, name))]
    good = {name: kind for name, kind in kinds.items() if kind != "stim" and name not in {*bads, *leads}}
    if picks is None:
        names = _by_default(opened, good, ecg_ch, source)
    else:
        found = ([pick] if pick in kinds else _fitting(opened, good, pick) for pick in picks)
        names = list(dict.fromkeys(name for some in found for name in some))
    if len(names) > 1 and ecg_ch not in (picks or ()):
        names = [name for name in names if name != ecg_ch]
    return names


def muscles_of(opened: Opened, picks: list[str] | None) -> dict[str, str]:
    """The name that a channel goes by across files, for those that a pattern picks."""
    names = [name for raw in opened.raws for name in raw.ch_names]
    return {
        name: muscle for pick in picks or () if pick not in names for name, muscle in muscles_by(pick, names).items()
    }


def by_rate(opened: Opened, names: list[str], heart_rate: tuple[float, float]) -> list[tuple[BaseRaw, list[str]]]:
    """Each Raw that has some of the channels, with those. A rate too low for a heart is left out, with a warning."""
    groups, too_slow = [], []
    for raw in opened.raws:
        if own := [name for name in names if name in raw.ch_names]:
            try:
                Pace.checked(heart_rate, raw.info["sfreq"])
                groups.append((raw, own))
            except ValueError as error:
                too_slow.append(f"{listed(own)} cannot be cleaned. {error}")
    if not groups:
        raise Mistake(too_slow[0])
    warn(too_slow)
    for raw, own in groups:
        info(f"Using {counted(len(own), 'channel')} at {raw.info['sfreq']:g} Hz: {listed(own)}")
    return groups


def _by_default(opened: Opened, good: dict[str, str], ecg_ch: str | None, source: str) -> list[str]:
    marked = [name for name in good if good[name] == "emg"]
    named = [name for name in good if re.search(NAMES["emg"], name, re.IGNORECASE) and not tells_of_motion(name)]
    others = [name for name in good if name != ecg_ch] or list(good)
    if names := marked or named or others * (len(others) == 1):
        return names
    if others and not opened.named:
        return _without_slower_sensors(opened, others)
    raise Mistake(
        f"No EMG channel among {_all(opened)}. {ONLY_IF_NAMED} Pass --picks and their names, or clean them all: "
        f"{PROGRAM} {shlex.quote(source)} --picks {ALL}"
    )


def _fitting(opened: Opened, good: dict[str, str], pick: str) -> list[str]:
    """The good channels that a type, a pattern or ``all`` means."""
    if pick == ALL:
        names = _without_slower_sensors(opened, list(good))
    else:
        try:
            names = [name for name in picked_among(opened.raws, pick) if name in good]
        except ValueError:
            names = list(muscles_by(pick, good))
    if names:
        return names
    near = difflib.get_close_matches(pick, [name for raw in opened.raws for name in raw.ch_names], 1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    raise Mistake(f"--picks {pick!r} does not fit the channels {_all(opened)}.{hint} {ONLY_IF_NAMED}")


def _without_slower_sensors(opened: Opened, names: list[str]) -> list[str]:
    """The slips of such a sensor's clock against the rows can pass for beats. If there is nothing else, all stay."""
    slower = []
    for raw in opened.raws:
        if rows := [row for row, name in enumerate(raw.ch_names) if name in names]:
            start = max(0, (raw.n_times - JUDGED_SAMPLES) // 2)
            samples = raw.get_data(rows, start, min(start + JUDGED_SAMPLES, raw.n_times))
            sfreq = raw.info["sfreq"]
            slower += [raw.ch_names[row] for row, x in zip(rows, samples, strict=True) if is_slower_sensor(x, sfreq)]
    if not slower or len(slower) == len(names):
        return names
    way_out = "To clean one, name it in --picks."
    warn([f"Not cleaned, as they hold or pad the readings of a slower sensor: {listed(slower)}. {way_out}"])
    return [name for name in names if name not in slower]


def _all(opened: Opened) -> str:
    return ", ".join(described(raw) for raw in opened.raws)
