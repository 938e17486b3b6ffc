"""The file of a heart: JSON, laid out in docs/formats.md. Reading it trusts nothing."""

import json
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._base.gaps import LARGEST
from .._base.pace import Pace
from ..model.heart import AFTER_SECONDS, BEFORE_SECONDS, Heart, Spike
from ..model.timebase import CANCELLING_SFREQ, TimeBase
from ..pipeline.method import Method
from ..scalespace.params import SIParams
from .subtract import Request

FORMAT = "mne-siesc heart"
VERSION = 2
# Version 1 has no precisions. Each of its beats counts for this much, as one in moderate EMG does.
PRECISION_OF_A_BEAT = 100.0
# A heart of 256 channels with eight shapes of beat takes about 25 MB.
MOST_BYTES = 2**27
MOST_CLASSES = 256
MOST_SPIKES = 8
HIGHEST_SFREQ = 1e7


def write_request(request: Request, fname: str | PathLike[str], overwrite: bool) -> None:
    """Write the heart of a request. A file that is replaced stays whole until the new one is."""
    path = Path(fname).expanduser()
    method = request.method
    heart = request.known
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists. Pass overwrite=True to replace it.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {path.parent} to write {path.name} in.")
    settings = {
        "heart_rate": [method.pace.slowest, method.pace.fastest],
        "params": method.params and {name: np.asarray(value).item() for name, value in asdict(method.params).items()},
        "skip_by_annotation": [request.skip] if isinstance(request.skip, str) else list(request.skip),
    }
    stored = {
        "format": FORMAT,
        "version": VERSION,
        "sfreq": method.sfreq,
        "ch_names": [str(name) for name in request.names],
        "settings": settings,
        "channels": [_channel_as_plain(heart.pick([row])) for row in range(len(request.names))] if heart else None,
    }
    with TemporaryDirectory(dir=path.parent) as folder:
        draft = Path(folder) / "heart"
        draft.write_text(json.dumps(stored, allow_nan=False) + "\n", encoding="utf-8")
        draft.replace(path)


def read_request(fname: str | PathLike[str]) -> Request:
    """The request that cleans a recording with the heart in a file."""
    path = Path(fname).expanduser()
    with path.open("rb") as file:
        text = file.read(MOST_BYTES + 1)
    if len(text) > MOST_BYTES:
        raise ValueError(f"{path} is larger than {MOST_BYTES // 2**20} MB, which no heart is.")
    try:
        stored = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged, or is not the file of a heart: it is not JSON ({error}).") from None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise ValueError(f'{path} is not the file of a heart: its "format" is not "{FORMAT}".')
    version = stored.get("version")
    if type(version) is int and version > VERSION:
        raise ValueError(f"{path} is of version {version}, newer than the {VERSION} known here. Upgrade mne-siesc.")
    try:
        _require(type(version) is int and version > 0, f"its version is {version!r:.20}")
        return _request(stored, path.name)
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it has no {error}.") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{path} is damaged: {str(error).rstrip('.')}.") from None


def _channel_as_plain(heart: Heart) -> dict[str, Any] | None:
    if not heart:
        return None
    return {
        "n_beats": heart.n_beats.item(),
        "interval": heart.interval if np.isfinite(heart.interval) else None,
        "templates": heart.templates[:, 0].tolist(),
        "precisions": heart.precisions[:, 0].tolist(),
        "spikes": [{name: np.asarray(value).tolist() for name, value in vars(one).items()} for one in heart.spikes[0]],
    }


def _request(stored: dict[str, Any], source: str) -> Request:
    settings = stored["settings"]
    names = _texts(stored["ch_names"], "ch_names")
    sfreq = stored["sfreq"]
    _require(0 < len(names) == len(set(names)), "its ch_names are none, or not distinct")
    params = None if settings["params"] is None else SIParams(**settings["params"])
    method = Method.checked("adaptive", settings["heart_rate"], params, sfreq)
    _require(sfreq < HIGHEST_SFREQ, f"its sfreq is {sfreq:g} Hz")
    heart = None if stored["channels"] is None else _heart(stored, method.pace, method.sfreq, len(names))
    return Request(
        names, method, _texts(settings["skip_by_annotation"], "skip_by_annotation"), known=heart, learnt_from=source
    )


def _heart(stored: dict[str, Any], pace: Pace, sfreq: float, n_channels: int) -> Heart | None:
    _require(len(stored["channels"]) == n_channels, "its channels do not match its ch_names")
    base = TimeBase.of(pace, sfreq, CANCELLING_SFREQ)
    channels = [None if one is None else _channel(one, base, stored["version"]) for one in stored["channels"]]
    _require(any(channels), "none of its channels has a template")
    return Heart.stacked(channels)


def _channel(stored: dict[str, Any], base: TimeBase, version: int) -> Heart:
    templates = _array(stored["templates"], "templates", 2)
    length = base.samples(BEFORE_SECONDS) + base.samples(AFTER_SECONDS)
    _require(templates.shape[1] == length, f"its templates have {templates.shape[1]} values, and should have {length}")
    _require(len(templates) <= MOST_CLASSES and len(stored["spikes"]) <= MOST_SPIKES, "it has too many shapes")
    n_beats = stored["n_beats"]
    _require(type(n_beats) is int and 0 < n_beats < 2**53, f"its n_beats is {n_beats!r:.20}")
    interval = np.nan if stored["interval"] is None else float(stored["interval"])
    _require(stored["interval"] is None or 1 < interval < LARGEST, f"its interval is {interval:g}")
    if version == 1:
        precisions = PRECISION_OF_A_BEAT * n_beats * templates.any(axis=1)
    else:
        precisions = _array(stored["precisions"], "precisions", 1)
    _require(len(precisions) == len(templates) and precisions.min() >= 0, "its precisions do not fit its templates")
    spikes = tuple(_spike(one, base.sfreq * base.factor) for one in stored["spikes"])
    return Heart(base, templates[:, None], precisions[:, None], np.array([n_beats]), interval, (spikes,))


def _spike(stored: dict[str, Any], sfreq: float) -> Spike:
    lag = stored["lag"]
    before = stored["before"]
    mean = _array(stored["mean"], "spikes", 1)
    shapes = _array(stored["shapes"], "spikes", 2)
    core = shapes.shape[1] // 2
    whole = type(lag) is int and type(before) is int and shapes.shape[1] % 2 == 1
    _require(whole and abs(lag) < sfreq and 0 < core <= before < len(mean) - core < sfreq, "its spikes do not fit")
    return Spike(lag, before, mean, shapes)


def _array(values: Any, name: str, ndim: int) -> Floats:
    try:
        array = np.array(values)
    except ValueError:
        raise ValueError(f"its {name} have rows of unequal length") from None
    _require(array.dtype.kind in "fi" and array.ndim == ndim and array.size > 0, f"its {name} are no array of numbers")
    _require(bool((np.abs(array) < LARGEST).all()), f"its {name} are not finite")
    return array.astype(float)


def _texts(values: Any, name: str) -> list[str]:
    _require(isinstance(values, list) and all(isinstance(value, str) for value in values), f"its {name} are not text")
    return list(values)


def _require(holds: bool, cause: str) -> None:
    if not holds:
        raise ValueError(cause)
