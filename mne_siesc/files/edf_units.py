"""MNE calls every channel of an EDF or BDF volts, but converts only mV and some spellings of µV."""

from pathlib import Path

from mne.io import BaseRaw
from mne.io.constants import FIFF

from ..raw.unloaded import file_units, set_file_unit
from .edf_layout import Header, Signal
from .signals.labels import volts_per


def stored_signals(path: Path) -> list[Signal]:
    """The header's signals, one for each channel of MNE's Raw of the whole file."""
    with path.open("rb") as file:
        return list(Header.read(file).channels.values())


def settle_units(raw: BaseRaw, signals: list[Signal]) -> None:
    """Have an unloaded Raw give every voltage in volts, and claim no unit for its other channels."""
    factors = file_units(raw)
    assert factors is not None
    for index, (channel, signal) in enumerate(zip(raw.info["chs"], signals, strict=True)):
        if factors[index] != 1 or channel["kind"] == FIFF.FIFFV_STIM_CH:
            continue
        if volts := volts_per(signal.unit.decode("latin-1")):
            set_file_unit(raw, index, volts)
        else:
            channel["unit"] = FIFF.FIFF_UNIT_NONE


def set_unit(raw: BaseRaw, index: int, volts: float) -> None:
    """Have an unloaded Raw give a channel in volts, whose header states no unit."""
    set_file_unit(raw, index, volts)
    raw.info["chs"][index]["unit"] = FIFF.FIFF_UNIT_V


def take_over_channels(part: BaseRaw, whole: BaseRaw) -> None:
    """Give an unloaded Raw of some of a file's channels the types, units and marks that they have in the whole."""
    factors = file_units(whole)
    assert factors is not None
    for index, channel in enumerate(part.info["chs"]):
        place = whole.ch_names.index(channel["ch_name"])
        channel.update({key: whole.info["chs"][place][key] for key in ("kind", "coil_type", "unit")})
        set_file_unit(part, index, factors[place])
    part.info["bads"] = [name for name in whole.info["bads"] if name in part.ch_names]
