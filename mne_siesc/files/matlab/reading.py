"""Find the signals among MATLAB variables, by the labels, units, rates and times that lie beside them."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.names import listed
from ..limits import MOST_COLUMNS, require_within
from ..signals.columns import TIME, Heading, find_signals
from ..signals.contents import Contents, Note, Signal
from ..signals.labels import seconds_per
from .eeglab import read_eeglab
from .fields import Struct
from .layouts import layout_of
from .loading import load_variables
from .rewriting import rewrite_matlab
from .tables import Table

FEWEST_SAMPLES = 32  # a shorter array is a setting
# Names of fields, in lower case and without underscores.
RATE = re.compile(r"fs|sr|sf|sfreq|srate|fsamp(le|ling)?|samp(le|ling)?(rate|freq(uency)?)|freq(uency)?|rate|hz")
LABELS = re.compile(
    r"(ch|chan|channel|col|column|signal|muscle|var)?(labels?|names?|titles?)|channels?|muscles?|description"
)
UNITS = re.compile(r"(ch|chan|channel|y|data)?units?")
TYPES = re.compile(r"(ch|chan|channel)?types?")
SAMPLES = re.compile(r"data|values?|val|signals?|samples|raw|rawdata|x|y|trial")
SETTINGS = re.compile(r"hdr|header|info|meta(data)?|params?|parameters|settings|config|cfg|chanlocs")
SENSORS = re.compile(r"elec|grad|opto|chaninfo|etc")
# What FieldTrip and EEGLAB keep beside the samples: the trials' definitions, and components.
DESCRIPTIONS = re.compile(r"sampleinfo|trialinfo|trl|ica(act|winv|sphere|weights|chansind)\w*")


@dataclass(frozen=True, eq=False)
class Candidate:
    """A signal, with the field that holds it and the field whose rate it was given."""

    signal: Signal
    field: str
    rate_from: str
    has_label: bool
    has_times: bool


def read_matlab(path: Path, sfreq: float | None) -> Contents:
    """The signals and events of a MATLAB file."""
    contents, candidates = Contents(), []
    variables = load_variables(path, contents.warnings)
    for trail, value, outer in _structs(variables, (), []):
        if isinstance(value, Table):
            candidates += _read_table(value, trail, outer, contents)
        elif layout := layout_of(value):
            if layout is read_eeglab and contents.signals:
                raise ValueError(f"It holds an EEGLAB data set, {trail[-1]!r}, beside another recording. Save one.")
            known = layout(value, ".".join(trail), path)
            contents.other_inputs += known.other_inputs
            contents.signals += known.signals
            contents.notes += known.notes
            contents.warnings += known.warnings
        else:
            candidates += _read_struct(value, trail, outer, contents)
        require_within("channels", len(candidates), MOST_COLUMNS)
    if not candidates and not contents.signals:
        way_out = " ".join(contents.warnings) or "Save a timeseries or an array of three dimensions as a plain matrix."
        raise ValueError(
            f"None of its variables ({listed(list(variables))}) is a vector, matrix or table of samples. {way_out}"
        )
    outside = [candidate for candidate in candidates if not _is_setting(candidate.field)]
    kept = _of_one_length(outside if outside or contents.signals else candidates, contents.warnings)
    fields = {candidate.field for candidate in kept}  # one bare matrix has no names
    contents.named = len(fields) != 1 or any(one.has_label or one.signal.kind != "misc" for one in kept)
    contents.signals += [candidate.signal for candidate in kept]
    contents.write_back = partial(rewrite_matlab, path, partial(read_matlab, path, sfreq), contents.signals)
    return contents


def _key(name: str) -> str:
    return name.lower().replace("_", "")


def _is_setting(field: str) -> bool:
    """Whether a field lies within a header or a description of sensors, whose arrays are the last to be signals."""
    return any(SETTINGS.fullmatch(_key(name)) or SENSORS.fullmatch(name) for name in field.split(".")[:-1])


def _structs(
    value: Any, trail: tuple[str, ...], outer: list[Struct]
) -> Iterator[tuple[tuple[str, ...], Struct | Table, list[Struct]]]:
    """Every struct and table, with the names that lead to it and the structs around it, nearest first."""
    if isinstance(value, Table) or (isinstance(value, dict) and layout_of(value)):
        yield trail, value, outer
    elif isinstance(value, dict):
        value = {name: item for name, item in value.items() if not DESCRIPTIONS.fullmatch(name)}
        yield trail, value, outer
        for name, item in value.items():
            yield from _structs(item, (*trail, name), [value, *outer])
    elif isinstance(value, list):
        for number, item in enumerate(value, 1):
            yield from _structs(item, (*trail[:-1], f"{trail[-1]} {number}"), outer)


def _facts(struct: Struct) -> Struct:
    """A struct's fields by their keys, with those of a header within it."""
    facts: Struct = {}
    for name, value in struct.items():
        if SETTINGS.fullmatch(_key(name)) and isinstance(value, dict):
            facts = _facts(value) | facts
        elif SETTINGS.fullmatch(_key(name)) and isinstance(value, list) and all(isinstance(v, dict) for v in value):
            facts = {_key(key): [item.get(key) for item in value] for item in value[:1] for key in item} | facts
        else:
            facts[_key(name)] = value
    return facts


def _is_samples(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.ndim in (1, 2) and max(value.shape) >= FEWEST_SAMPLES


def _read_struct(struct: Struct, trail: tuple[str, ...], outer: list[Struct], contents: Contents) -> list[Candidate]:
    facts, around = _facts(struct), [_facts(other) for other in outer]
    arrays = {name: value for name, value in struct.items() if _may_be_signals(name, value)}
    longest = max((max(value.shape) for value in arrays.values() if _is_samples(value)), default=0)
    for name, value in struct.items():
        if _is_events(value, longest) and not RATE.search(_key(name)):
            arrays.pop(name, None)
            # Whole numbers may count samples, and so give no annotations.
            contents.notes += [Note(float(at), name) for at in value] if np.any(value % 1) else []
    counts = Counter(_count(value) for value in arrays.values())
    candidates = []
    for name, value in arrays.items():
        is_alone = counts[_count(value)] == 1
        candidates += _read_field(name, value, trail, [facts, *around], is_alone, contents.warnings)
    return candidates


def _read_table(table: Table, trail: tuple[str, ...], outer: list[Struct], contents: Contents) -> list[Candidate]:
    """A column that is called a rate and never changes counts as a field beside the table, as its UserData do."""
    facts = _facts(table.user_data) if isinstance(table.user_data, dict) else {}
    for values, heading in zip(table.columns, table.headings, strict=True):
        heading.group = heading.mark = trail[-1]
        if RATE.fullmatch(_key(heading.label)) and len(values) and np.ptp(values.astype(float)) == 0:
            facts[_key(heading.label)], heading.role = float(values[0]), "skip"
    if max(map(len, table.columns), default=0) < FEWEST_SAMPLES:
        return []
    # A rate around a table that has times may well be another variable's.
    has_times = any(heading.role == "time" or TIME.fullmatch(heading.label) for heading in table.headings)
    scopes = [facts] if has_times else [facts, *map(_facts, outer)]
    (rate,), rate_from = _rates(scopes, trail, _key(trail[-1]), 1)
    found = find_signals(table.columns, table.headings, rate)
    contents.warnings += found.warnings
    if found.signals and table.changes:
        rows, texts = zip(*table.changes, strict=True)
        contents.notes += map(Note, found.seconds_of(np.array(rows), None), texts)
    field = ".".join(trail)
    return [
        Candidate(signal, field, rate_from, True, index in found.timings) for index, signal in found.signals.items()
    ]


def _may_be_signals(name: str, value: Any) -> bool:
    parts = value if _is_cell_of_arrays(value) else [value]
    return any(map(_is_samples, parts)) and not _is_times(name, value) and not RATE.fullmatch(_key(name))


def _is_times(name: str, value: Any) -> bool:
    """Whether a field rises and is called a time, or rises evenly by fractions whatever it is called."""
    first = value[0] if _is_cell_of_arrays(value) and value else value
    if not _is_samples(first):
        return False
    steps = np.diff(_columns(first, {})[0][:FEWEST_SAMPLES].astype(float))
    if TIME.search(name):
        return bool(np.mean(steps < 0) < 0.1)
    return (
        first is value
        and first.ndim == 1
        and 0 < steps[0] < 1
        and bool(np.allclose(np.diff(first), steps[0], rtol=1e-3, atol=0))
    )


def _is_cell_of_arrays(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(part, np.ndarray | str | float) for part in value)


def _count(value: Any) -> int:
    """Of the channels in an array or a cell."""
    return len(value) if isinstance(value, list) else min(np.atleast_2d(value).shape)


def _is_events(value: Any, n_times: int) -> bool:
    """Whether a value is a list of times, unevenly spaced and far fewer than the samples."""
    if not isinstance(value, np.ndarray) or value.ndim != 1 or len(value) > n_times / 10:
        return False
    steps = np.diff(value.astype(float))
    return bool(np.all(steps > 0) and (len(value) < FEWEST_SAMPLES or np.ptp(steps) > 0.01 * steps.mean()))


def _read_field(
    name: str, value: Any, trail: tuple[str, ...], scopes: list[Struct], is_alone: bool, warnings: list[str]
) -> list[Candidate]:
    """The signals of a vector, a matrix or a cell. ``is_alone`` if no other field has as many channels."""
    facts, key = scopes[0], _key(name)
    if isinstance(value, list) and all(np.ndim(part) == 2 for part in value):
        blocks = [_columns(part, facts) for part in value]
    else:
        parts = value if isinstance(value, list) else [value]
        blocks = [[column for part in parts for column in _columns(part, facts)]]
    is_generic = bool(SAMPLES.fullmatch(key))
    title = trail[-1] if is_generic and trail else name
    candidates = []
    for block, columns in enumerate(blocks):
        count = len(columns)
        require_within("channels", count, MOST_COLUMNS)
        is_meant = is_alone or is_generic or "emg" in key
        labels = _texts(facts, LABELS, key, count, is_meant, for_all=False)
        units = _texts(facts, UNITS, key, count, is_meant, for_all=True) or [""] * count
        rates, rate_from = _rates(scopes, trail, key, count)
        if facts.get("interval") and "scale" in facts and columns[0].dtype.kind == "i":  # Spike2's 16-bit export
            columns = [column * facts["scale"] + facts.get("offset", 0.0) for column in columns]
        group = ".".join([*trail, name][-2:]) if not is_generic else title
        kinds = _texts(facts, TYPES, key, count, is_meant=True, for_all=True) or [""] * count
        headings = [
            Heading(label, unit, group=group, mark=f"{group} {kind}")
            for label, unit, kind in zip(labels or [""] * count, units, kinds, strict=True)
        ]
        signals = _with_times(columns, headings, rates, facts, block, warnings)
        for number, (signal, timed) in enumerate(signals, 1):
            signal.label = signal.label or (title if len(signals) == 1 else f"{title} {number}")
            signal.block = block
            if isinstance(facts.get("start"), float) and "interval" in facts:
                signal.start = facts["start"]
            candidates.append(Candidate(signal, ".".join([*trail, name]), rate_from, bool(labels), timed))
    return candidates


def _columns(part: Any, facts: Struct) -> list[NDArray[Any]]:
    """The channels of an array. The longer dimension is time, unless the labels count that one."""
    if not isinstance(part, np.ndarray) or part.ndim > 2:
        return [np.empty(0)]
    if part.ndim == 1:
        return [part]
    counts = {len(value) for key, value in facts.items() if LABELS.fullmatch(key) and isinstance(value, list)}
    by_labels = [axis for axis in (0, 1) if part.shape[axis] in counts]
    axis = by_labels[0] if len(by_labels) == 1 else int(np.argmin(part.shape))
    return list(part.T if axis else part)


def _is_own(pattern: re.Pattern[str], key: str, owner: str) -> bool:
    """Whether a key is such as emg_fs or fs_emg, for the field emg or emg_data."""
    for stem in {owner, re.sub("data|signals?|raw", "", owner)} - {""}:
        if key != stem and any(
            rest != key and pattern.fullmatch(rest) for rest in (key.removeprefix(stem), key.removesuffix(stem))
        ):
            return True
    return False


def _texts(facts: Struct, pattern: re.Pattern[str], owner: str, count: int, is_meant: bool, for_all: bool) -> list[str]:
    """A text for each of a field's channels, from a field named for it or else from a general one."""
    keys = [key for key in facts if _is_own(pattern, key, owner)]
    keys += sorted((key for key in facts if pattern.fullmatch(key) and is_meant), key=lambda key: key == "description")
    for value in (facts[key] for key in keys):
        if isinstance(value, str) and value and (count == 1 or for_all):
            return [value] * count
        if isinstance(value, list) and len(value) == count and all(isinstance(item, str | list) for item in value):
            return [item if isinstance(item, str) else "" for item in value]
    return []


def _rates(scopes: list[Struct], trail: tuple[str, ...], owner: str, count: int) -> tuple[list[float | None], str]:
    """The rate of each channel, from the nearest struct that gives one, and which field that was."""
    for depth, facts in enumerate(scopes):
        owners = [owner, *map(_key, trail)]
        own = [key for key in facts if any(_is_own(RATE, key, name) for name in owners)]
        general = [key for key in facts if RATE.fullmatch(key)]
        # A bare "frequency" may be a stimulus's, so a name that speaks of sampling comes first.
        general.sort(key=lambda key: key in ("freq", "frequency", "rate", "hz"))
        values = {key: facts[key] for key in own + general}
        if isinstance(facts.get("isi"), float) and (unit := seconds_per(str(facts.get("isiunits")))):  # BIOPAC
            values["isi"] = 1 / (facts["isi"] * unit or np.inf)
        if isinstance(facts.get("interval"), float) and "values" in facts:  # Spike2
            values["interval"] = 1 / (facts["interval"] or np.inf)
        for key, value in values.items():
            if isinstance(value, float) or (isinstance(value, np.ndarray) and value.shape == (count,)):
                rates = [float(f"{rate:.12g}") for rate in np.broadcast_to(value, count)]
                return [*rates], ".".join([*trail[: len(trail) - depth], key])
    return [None] * count, ""


def _with_times(
    columns: list[NDArray[Any]],
    headings: list[Heading],
    rates: list[float | None],
    facts: Struct,
    block: int,
    warnings: list[str],
) -> list[tuple[Signal, bool]]:
    """Each signal, and whether it has times: a vector beside it, a row of a matrix of times, or a column of its own."""
    shape = len(columns), max(map(len, columns))
    times: list[NDArray[Any]] = []
    name = ""
    for name, value in facts.items():
        if _is_times(name, value):
            parts = value if isinstance(value, list) else [value]
            own = [column for part in parts for column in _columns(part, {})]
            own = own if len(own) in (1, shape[0]) and not block else own[block : block + 1]
            if own and max(map(len, own)) == shape[1]:
                times = own
                break
    unit = str(facts.get("timeunits", facts.get("timeunit", "")))
    clock = Heading(name, unit or ("ms" if name.endswith("ms") else ""), role="time")
    for heading, rate in zip(headings, rates, strict=True):
        heading.sfreq = rate if len(set(rates)) > 1 else None
    if len(set(rates)) > 1 and len(times) != 1:  # Delsys pads the slower rows with zeros, and may run their times on
        fastest = max(filter(None, rates))
        columns = [_unpadded(column, (rate or 0) / fastest) for column, rate in zip(columns, rates, strict=True)]
        times = [own[: len(column)] for own, column in zip(times, columns, strict=False)]
    if len(times) > 1:
        columns = [column for pair in zip(times, columns, strict=True) for column in pair]
        headings = [one for heading in headings for one in (clock, heading)]
    elif times:
        columns, headings = [*times, *columns], [clock, *headings]
    found = find_signals(columns, headings, rates[0] if len(set(rates)) == 1 else None)
    warnings += found.warnings
    return [(signal, index in found.timings) for index, signal in found.signals.items()]


def _unpadded(row: NDArray[Any], share: float) -> NDArray[Any]:
    """A row without the zeros at its end. ``share`` is its rate over the fastest, and so how much of it is signal."""
    if share == 1:
        return row
    trimmed = np.trim_zeros(row, "b")
    return trimmed if len(trimmed) else row[: round(share * len(row))]


def _of_one_length(candidates: list[Candidate], warnings: list[str]) -> list[Candidate]:
    """One rate beside arrays of different lengths is the EMG's, a labelled one's, or else the longest's."""
    groups = defaultdict(list)
    for candidate in candidates:
        groups[candidate.rate_from, candidate.signal.block].append(candidate)
    strays = set()
    for group in groups.values():
        main = max(group, key=lambda one: (one.signal.kind == "emg", one.has_label, len(one.signal.samples)))
        for one in group:
            is_as_long = abs(len(one.signal.samples) / len(main.signal.samples) - 1) < 0.01
            is_alike = re.sub(r"\d", "", one.field) == re.sub(r"\d", "", main.field)  # as trial1 and trial2
            if not (is_as_long or one.has_times or is_alike or one.signal.kind == "emg"):
                strays.add(one)
    if strays:
        labels = [one.signal.label for one in candidates if one in strays]
        warnings.append(f"Left out, as they differ in length and have no rate of their own: {listed(labels)}.")
    return [one for one in candidates if one not in strays]
