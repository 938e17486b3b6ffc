"""Write what was cleaned. All that can stop the writing is settled before the cleaning starts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from mne.io import BaseRaw

from .. import CardiacFit
from .._base.arrays import Floats
from .._base.log import warn
from .._base.names import listed
from ..files.bids.sidecars import Tsv
from ..files.edf_export import EdfWriter
from ..files.edf_layout import WIDTHS
from ..files.fif import FifWriter
from ..files.matlab.writing import require_writable, write_matlab
from ..files.opened import Opened
from ..files.plain import write_table
from ..raw.computed import ComputedRaw
from ..raw.fit import beat_names
from ..raw.reading import read_span
from ..raw.subtract import progress_bar
from .paths import at_rates
from .writing import rehearse, require_replaceable, written_whole

Groups = Sequence[tuple[BaseRaw, list[str]]]  # a Raw for each rate, with the names of the channels to clean in it
Writer = Callable[[Path, BaseRaw], None]


@dataclass
class Output:
    """Where the cleaned recording goes. A format that holds one rate takes a further file for each further one."""

    target: Path
    inputs: Sequence[Path]
    overwrite: bool
    paths: list[Path] = field(default_factory=list)
    _writers: list[Writer] = field(default_factory=list)

    def prepare(self, opened: Opened, groups: Groups, back: bool) -> None:
        """Check the files, and choose how to write them. ``back`` is for a copy of the source with new samples."""
        self._write_back = opened.write_back if back else None
        if back:
            self.paths = [self.target]
            require_replaceable(self.target, self.inputs, self.overwrite)
            rehearse(self.target, opened.inputs[0].stat().st_size // 2)  # the least that such a copy may take
            return
        self.paths = [self.target, *at_rates(self.target, [raw.info["sfreq"] for raw, _ in groups[1:]])]
        self._writers = [self._writer(path, raw) for path, (raw, _) in zip(self.paths, groups, strict=True)]
        for raw in opened.raws:
            if not any(raw is cleaned for cleaned, _ in groups):
                names = listed(raw.ch_names, len(raw.ch_names))
                warn([f"{self.target.name} holds one rate, so it leaves out {names}, at {raw.info['sfreq']:g} Hz."])

    def write(self, groups: Groups, describe: Callable[[Path], None] | None = None) -> None:
        """Write the cleaned Raws, in the order that `prepare` had. ``describe`` adds files that land with them."""
        seconds = sum(round(raw.n_times / raw.info["sfreq"]) for raw, _ in groups)
        with (
            progress_bar("Writing", seconds, " seconds") as bar,
            written_whole(self.target, self.inputs, self.overwrite) as first,
        ):
            raws = [_counted(raw, bar.update) for raw, _ in groups]
            if self._write_back:
                self._write_back(
                    first, {name: raw for raw, (_, names) in zip(raws, groups, strict=True) for name in names}
                )
            for write, path, raw in zip(self._writers, self.paths, raws, strict=False):
                write(first.with_name(path.name), raw)
            if describe:
                describe(first)

    def _writer(self, path: Path, raw: BaseRaw) -> Writer:
        suffix, n_values = path.suffix.lower(), len(raw.ch_names) * int(raw.n_times)
        require_replaceable(path, self.inputs, self.overwrite)
        if suffix == ".csv":
            rehearse(path, n_values)
            if len(raw.annotations):
                warn([f"A plain table has no place for the {len(raw.annotations)} annotations. FIF keeps them."])
            return lambda target, cleaned: write_table(cleaned, target)
        if suffix == ".mat":
            require_writable(raw)
            rehearse(path, 8 * n_values)
            return write_matlab
        if suffix in WIDTHS:
            rehearse(path, n_values * WIDTHS[suffix])
            return EdfWriter.prepared(raw, WIDTHS[suffix]).write
        fif = FifWriter.prepared(raw, double=raw.orig_format == "double")
        for part in fif.later_parts(path):
            require_replaceable(part, self.inputs, self.overwrite)
        rehearse(path, 0 if suffix == ".gz" else fif.n_bytes, partial(fif.write, raw=raw, stop=1))
        return fif.write


def write_page(page: str, target: Path, inputs: Sequence[Path] = (), overwrite: bool = True) -> None:
    """Write a report."""
    with written_whole(target, inputs, overwrite) as path:
        path.write_text(page, encoding="utf-8", errors="replace")


def beat_table(fits: Sequence[CardiacFit]) -> Tsv:
    """The beats as BIDS events, from the rate that shows most. Their samples count at the first fit's rate."""
    fit = max(fits, key=lambda fit: len(fit.events))
    onsets = (fit.events[:, 0] - fit.original.first_samp) / fit.original.info["sfreq"]
    sfreq = fits[0].original.info["sfreq"]
    columns = ["onset", "duration", "trial_type", "sample", "confidence"]
    lines = [
        [f"{onset:.6f}", "0", name, str(round(onset * sfreq)), f"{confidence:.3f}"]
        for onset, name, confidence in zip(onsets, beat_names(fit.classes), fit.confidence, strict=True)
    ]
    return Tsv(columns, [dict(zip(columns, line, strict=True)) for line in lines])


def _counted(raw: BaseRaw, advance: Callable[[float], object]) -> BaseRaw:
    """The same samples, which tell how many seconds of them have been read."""
    if raw.preload:
        return raw
    reached = 0

    def read(start: int, stop: int) -> Floats:
        nonlocal reached
        second = max(round(stop / raw.info["sfreq"]), reached)
        advance(second - reached)
        reached = second
        return read_span(raw, None, start, stop)

    return ComputedRaw(raw, read)
