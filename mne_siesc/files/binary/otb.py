"""OT Bioelettronica's .otb+: a tar archive with a .sig of interleaved counts, and an .xml that describes it."""

import re
import tarfile
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ..._base.names import listed
from ..limits import MOST_ARCHIVE_MEMBERS, MOST_COLUMNS, MOST_XML_BYTES, require_unpackable, require_within
from ..signals.contents import Contents, Note, Signal

WORDS = {16: "<i2", 24: "<i4"}  # by the converter's bits
# The converter's range in volts and the gain at 16 bits, as in the maker's own script, OpenOTBfilesConvFact.m.
BY_DEVICE = {"QUATTROCENTO": (5, 150), "QUATTRO": (5, 150), "DUE": (5, 200), "DUE+": (3.3, 202), "QUATTRO+": (3.3, 202)}
BY_ADAPTER: dict[str, tuple[float, float]] = {
    "Due+": (3.3, 202),
    "Quattro+": (3.3, 202),
    "AdapterLoadCell": (5, 205),
    "Direct connection": (5, 0.5),
    "Direct connection to Syncstation Input": (5, 0.5),
}
OF_OTHERS = (4.8, 256)  # Muovi and Sessantaquattro, whose 16 bits are the low ones of 24
AUXILIARY_GAIN = 0.5  # of an input that goes straight to the converter, at any count of bits
NOMINAL_GAINS = (0, 1, 5)  # what the software states where it leaves the gain to the device
# By the names of an adapter and its sensor.
COUNTING = re.compile("AdapterControl|Quaternion|BufferChannel|RampChannel")
AUXILIARY = re.compile("aux|direct connection|load ?cell", re.IGNORECASE)
NO_MUSCLE = ("", "not a muscle", "unknown")


def read_otb(path: Path, sfreq: float | None) -> Contents:
    """The channels of the first recording, and the markers. Nothing is extracted to the disk."""
    contents = Contents()
    if not tarfile.is_tarfile(path):
        raise ValueError("It is no tar archive, as an .otb+ file is.")
    with tarfile.open(path) as archive:
        members = _members(archive, path.stat().st_size)
        recordings = sorted(name for name in members if name.endswith(".sig") and f"{name[:-4]}.xml" in members)
        if not recordings:
            raise ValueError("It holds no .sig file with an .xml of the same name.")
        first, *others = recordings
        if others:
            contents.warnings.append(f"It holds several recordings. {first} is read, and not {listed(others)}.")
        device = _parse(archive, members[f"{first[:-4]}.xml"])
        contents.signals = _signals(device, _read(archive, members[first]), contents.warnings)
        trees = (_parse(archive, members[name]) for name in members if name.startswith("marker"))
        markers = (marker for tree in trees for marker in tree.iter("Marker") if marker.findtext("Milliseconds"))
        contents.notes = list(dict.fromkeys(map(_note, markers)))
    return contents


def _members(archive: tarfile.TarFile, stored_bytes: int) -> dict[str, tarfile.TarInfo]:
    """The plain files by their names, within the limits."""
    members, n_bytes = {}, 0
    for number, member in enumerate(archive, 1):
        n_bytes += member.size
        require_within("files in its archive", number, MOST_ARCHIVE_MEMBERS)
        require_unpackable(n_bytes, stored_bytes)
        if member.isfile():
            members[PurePosixPath(member.name).name] = member
    return members


def _read(archive: tarfile.TarFile, member: tarfile.TarInfo) -> bytes:
    file = archive.extractfile(member)
    assert file is not None
    return file.read()


def _parse(archive: tarfile.TarFile, member: tarfile.TarInfo) -> Element:
    require_within("bytes of XML", member.size, MOST_XML_BYTES)
    data = _read(archive, member)
    if b"<!ENTITY" in data.replace(b"\0", b""):
        raise ValueError(f"Its {member.name} defines XML entities, which OTBioLab never writes.")
    return ElementTree.fromstring(data)


def _note(marker: Element) -> Note:
    return Note(float(marker.findtext("Milliseconds", "").replace(",", ".")) / 1000, marker.findtext("Description", ""))


def _number(element: Element, key: str, default: float) -> float:
    """The software writes numbers with the decimal mark of its computer."""
    return float(element.get(key, "").replace(",", ".") or default)


def _name(element: Element, key: str) -> str:
    """A serial number may follow a semicolon."""
    return element.get(key, "").partition(";")[0].strip()


def _signals(tree: Element, data: bytes, warnings: list[str]) -> list[Signal]:
    device = next(tree.iter("Device"), tree)
    adapters = device.findall("Channels/Adapter")
    n_channels = int(_number(device, "DeviceTotalChannels", len(device.findall("Channels/Adapter/Channel"))))
    n_bits = int(_number(device, "ad_bits", 16))
    require_within("channels", n_channels, MOST_COLUMNS)
    described = _placed(adapters, n_channels)
    if n_bits not in WORDS:
        raise ValueError(f"Its samples have {n_bits} bits. Only 16 and 24 are read.")
    n_times, spare_bytes = divmod(len(data), n_channels * np.dtype(WORDS[n_bits]).itemsize)
    if spare_bytes:
        raise ValueError(f"Its samples do not divide among its {n_channels} channels. It may be cut short.")
    counts = np.frombuffer(data, WORDS[n_bits]).reshape(n_times, n_channels)
    signals = []
    for index, (adapter, channel) in sorted(described.items()):
        muscle = channel.get("Muscle", "").strip()
        label = f"CH{index + 1}" if muscle.lower() in NO_MUSCLE else f"CH{index + 1} {muscle}"
        signal = Signal(label, counts[:, index], _number(device, "SampleFrequency", 0))
        hardware = f"{_name(adapter, 'ID')} {_name(channel, 'ID')}"
        if not COUNTING.search(hardware):
            if n_times and np.abs(signal.samples, dtype=float).max() > 2**n_bits:
                raise ValueError(f"The samples of {label!r} do not fit the {n_bits} bits that it states.")
            signal.samples = signal.samples * _volts_per_count(device, adapter, channel, n_bits, warnings)
            signal.unit = "V"
            signal.stated_kind = _kind(hardware, channel.get("Description", ""))
        signals.append(signal)
    return signals


def _placed(adapters: list[Element], n_channels: int) -> dict[int, tuple[Element, Element]]:
    """The adapter and the channel of each column of samples.

    A Muovi states the number of its connector as an adapter's start. The maker's script takes the adapters in their
    order, which settles it wherever they list every channel.
    """
    pairs = []
    stated = []
    for adapter in adapters:
        for channel in sorted(adapter.findall("Channel"), key=lambda channel: _number(channel, "Index", 0)):
            pairs.append((adapter, channel))
            stated.append(int(_number(adapter, "ChannelStartIndex", 0) + _number(channel, "Index", 0)))
    if pairs and len(set(stated).intersection(range(n_channels))) == len(pairs):
        return dict(zip(stated, pairs, strict=True))
    if pairs and len(pairs) == n_channels:
        return dict(enumerate(pairs))
    raise ValueError(f"Its XML does not place its {n_channels} channels.")


def _kind(hardware: str, description: str) -> str:
    """MNE's type. An electrode is for EMG unless it is named for something else."""
    if AUXILIARY.search(hardware):
        return "misc"
    named = re.search("EEG|ECG|EOG", f"{hardware} {description}")
    return named[0].lower() if named else "emg"


def _volts_per_count(device: Element, adapter: Element, channel: Element, n_bits: int, warnings: list[str]) -> float:
    """The maker's step, unless the XML states a gain that is neither nominal nor the device's usual one."""
    model = _name(device, "Name").upper()
    kind = _name(adapter, "ID")
    gain = _number(adapter, "Gain", 1) * _number(channel, "Gain", 1)
    volts, usual_at_16_bits = BY_ADAPTER.get(kind) or BY_DEVICE.get(model, OF_OTHERS)
    usual = usual_at_16_bits / 2 ** (n_bits - 16)
    is_direct = kind.startswith("Direct connection") or (gain == AUXILIARY_GAIN and AUXILIARY.search(kind))
    if is_direct and kind not in BY_ADAPTER:
        usual = AUXILIARY_GAIN
    if gain in (*NOMINAL_GAINS, usual, usual_at_16_bits):
        return volts / 2**n_bits / usual
    warnings.append(f"{kind!r} states a gain of {gain:g}, which is used, where {model} usually has {usual:g}.")
    return volts / 2**n_bits / gain
