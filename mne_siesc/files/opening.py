"""Open a file of any kind."""

from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import mne
from mne.io import BaseRaw

from .._base.checks import require_positive
from .._base.log import info, quiet, takes_verbose, warn
from .._base.names import listed
from .bids.channels import with_sidecars
from .binary.anc import read_anc
from .binary.libraries import read_acq, read_npy, read_wfdb
from .binary.otb import read_otb
from .binary.poly5 import read_poly5
from .binary.spike2 import read_smr
from .binary.xdf import read_xdf
from .c3d.reading import read_c3d
from .edf_copy import open_by_rate
from .edf_layout import WIDTHS
from .edf_units import settle_units, stored_signals
from .matlab.reading import read_matlab
from .opened import Opened
from .picking import picked_among, with_only
from .signals.contents import Contents, as_raws
from .tables.reading import read_text
from .tables.workbook import read_workbook

Reader = Callable[[Path, float | None], Contents]

_TEXT = (".csv", ".tsv", ".txt", ".tab", ".prn", ".lvm", ".emt")
_READERS: dict[str, Reader] = dict.fromkeys(_TEXT, read_text) | {
    ".xlsx": read_workbook,
    ".xlsm": read_workbook,
    ".c3d": read_c3d,
    ".acq": read_acq,
    ".smr": read_smr,
    ".poly5": read_poly5,
    ".hea": read_wfdb,
    ".xdf": read_xdf,
    ".npy": read_npy,
    ".mat": read_matlab,
    ".otb+": read_otb,
    ".anc": read_anc,
}
_EXPORT_FIRST = {
    ".xls": "Save it as .xlsx or CSV.",
    ".adicht": "Export it from LabChart as text or MATLAB.",
    ".hpf": "Export it from EMGworks as CSV.",
    ".shpf": "Export it from Trigno Discover as CSV.",
    ".smrx": "Export it from Spike2 as .smr or MATLAB.",
    ".otb": "Save it from OTBioLab+ as .otb+, or export it as MATLAB or CSV.",
    ".otb4": "Export it from OTBioLab as MATLAB or CSV.",
    ".anb": "Export it from Cortex as .anc or C3D.",
    ".npz": "Save the array with numpy.save.",
    ".pkl": "Pickles are never opened. Save the array with numpy.save.",
}
SUFFIXES = frozenset(_READERS)
WRITTEN_BACK = frozenset({*_TEXT, ".xlsx", ".xlsm", ".c3d"})


@takes_verbose
def read_raw(
    fname: str | PathLike[str],
    *,
    sfreq: float | None = None,
    picks: Any = None,
    verbose: bool | str | int | None = None,
) -> BaseRaw:
    """Read a recording from one of MNE's formats, or as a lab's software exported it.

    Beyond MNE's formats, it reads tables of text and xlsx, C3D, BIOPAC, Spike2, Poly5, WFDB, XDF, NumPy, MATLAB,
    OT Bioelettronica and Motion Analysis. :doc:`/formats` has the details.

    Parameters
    ----------
    fname : path-like
        The file. Its extension tells the format.
    sfreq : float | None
        The sampling rate in Hz, for a file that states none and has no time column. It is never guessed.
    picks : str | list | slice | None
        The channels to read, by name or type as in MNE, at whichever of the file's rates they run. They must share
        one. Indices count through the channels of the default Raw, and then through those at other rates.
    verbose : bool | str | int | None
        As in MNE.

    Returns
    -------
    raw : mne.io.Raw
        Channels with a stated unit of voltage are in volts, and the others are as in the file. Gaps are NaN. It
        has the rate of the picked channels. Without ``picks``, it has the channels at the rate of most EMG channels,
        or else the fastest, and the log names the rest.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.save(f"{folder}/trial.npy", np.sin(np.arange(3000)))
    ...     raw = read_raw(f"{folder}/trial.npy", sfreq=1000, verbose=False)
    >>> raw.get_data().shape
    (1, 3000)
    """
    path = Path(fname).expanduser()
    raws = open_file(path, sfreq).raws
    if picks is not None:
        names = picked_among(raws, picks)
        return with_only(open_by_rate(path, raws[0]).raws if path.suffix.lower() in WIDTHS else raws, names)
    raw, *others = raws
    for other in others:
        left_out = listed(other.ch_names, len(other.ch_names))
        info(f"Not read, as they run at {other.info['sfreq']:g} Hz: {left_out}. Pass picks= to read them.")
    return raw


def open_file(fname: str | PathLike[str], sfreq: float | None = None) -> Opened:
    """All channels of a file, with the Raw of most EMG channels first, or else the fastest."""
    path = Path(fname).expanduser()
    if sfreq is not None:
        require_positive("sfreq", sfreq)
        sfreq = float(sfreq)
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}.")
    if path.is_file() and not path.stat().st_size:
        raise ValueError(f"{path} is empty.")
    if way_out := _EXPORT_FIRST.get(path.suffix.lower()):
        raise ValueError(f"Cannot read {path}, as we do not know its format. {way_out}")
    reader = _reader_for(path)
    opened = _open_with(reader, path, sfreq) if reader else with_sidecars(path, _open_with_mne(path))
    if sfreq and sfreq not in [raw.info["sfreq"] for raw in opened.raws]:
        warn([f"The given rate of {sfreq:g} Hz is not used, as {path.name} states its own."])
    return replace(opened, raws=sorted(opened.raws, key=_rank, reverse=True))


def _rank(raw: BaseRaw) -> tuple[int, float]:
    return raw.get_channel_types().count("emg"), raw.info["sfreq"]


def _reader_for(path: Path) -> Reader | None:
    """Our reader, or None for MNE's. It shares .dat and .asc with many programs that write tables."""
    suffix = path.suffix.lower()
    if suffix == ".dat" and path.with_suffix(".hea").exists():
        return read_wfdb
    if suffix in (".dat", ".asc") and not path.with_suffix(".dap").exists():  # Curry's
        with path.open("rb") as file:
            start = file.read(4096)
        is_eyelink, is_bci2000 = start.startswith(b"**"), b"HeaderLen=" in start
        return None if b"\0\0" in start or is_eyelink or is_bci2000 else read_text
    return _READERS.get(suffix)


def _open_with_mne(path: Path) -> Opened:
    try:
        try:
            raw = mne.io.read_raw(path)
        except Exception as error:
            if "invalid byte in at least one annotations channel" not in str(error):
                raise
            raw = mne.io.read_raw(path, encoding="latin1")
    except (ImportError, FileNotFoundError, PermissionError):
        raise
    except Exception as error:  # MNE's readers raise nearly every type there is
        if "Unsupported file type" in str(error):
            known = " ".join(sorted(SUFFIXES))
            raise ValueError(f"Cannot read {path}: its extension is none of MNE's, nor of {known}") from None
        reason = str(error) or type(error).__name__
        raise ValueError(f"Cannot read {path}, which may be cut short or of another format: {reason}") from error
    if path.suffix.lower() in WIDTHS:
        settle_units(raw, stored_signals(path))
    return Opened([raw], inputs=tuple(dict.fromkeys([path, *(Path(name) for name in raw.filenames if name)])))


def _open_with(reader: Reader, path: Path, sfreq: float | None) -> Opened:
    try:
        with quiet():
            contents = reader(path.absolute(), sfreq)
            raws = as_raws(contents, sfreq)
    except ModuleNotFoundError as error:
        raise ImportError(f'Reading {path.suffix} needs {error.name}. Run: pip install "mne-siesc[files]"') from error
    except (FileNotFoundError, PermissionError, IsADirectoryError):
        raise
    except ValueError as error:
        raise ValueError(f"Cannot read {path}. {error}") from error
    except Exception as error:  # on a damaged file, the libraries raise nearly every type there is
        raise ValueError(f"Cannot read {path}, which may be cut short or of another format: {error!r}") from error
    warn(dict.fromkeys(contents.warnings))
    return Opened(raws, contents.named, tuple(dict.fromkeys([path, *contents.other_inputs])), contents.write_back)
