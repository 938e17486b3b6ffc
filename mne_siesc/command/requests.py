"""What to clean in a file, and with which beats and which heart."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from mne.io import BaseRaw

from .. import HeartModel, si_find_events
from .._base.arrays import Floats, Ints
from .._base.log import quiet, warn
from .._base.names import listed
from ..files.opened import Opened
from ..pipeline.method import Method
from ..raw.heart import request_with
from ..raw.picks import kinds_of
from ..raw.subtract import Request
from .arguments import Mistake
from .channels import by_rate, choose, muscles_of
from .events import own_events
from .onsets import BEAT, read_onsets
from .options import Options

Requests = list[tuple[BaseRaw, Request]]  # each Raw that has channels to clean, with how to clean them


def own_requests(opened: Opened, options: Options, source: Path) -> Requests:
    """To clean a file on its own."""
    requests, onsets = [], _edited_onsets(opened, options, source)
    for raw, names in by_rate(opened, choose(opened, options.picks, options.ecg_ch, str(source)), options.heart_rate):
        sfreq = raw.info["sfreq"]
        method = Method.checked(options.method, options.heart_rate, None, sfreq, options.expect_heart)
        if onsets is not None:
            request = Request(names, method, given=_as_samples(onsets, raw))
        elif options.ecg_ch and options.ecg_ch not in raw.ch_names:
            request = Request(names, method, given=_as_samples(_onsets_in_lead(opened, options), raw))
        else:
            request = Request(names, method, ecg_ch=options.ecg_ch)
        requests.append((raw, request))
    return requests


def requests_with(hearts: tuple[HeartModel, ...], opened: Opened, options: Options, source: Path) -> Requests:
    """To clean a file with these hearts and no other. Of saved hearts, ``--picks`` may choose some channels."""
    picked = choose(opened, options.picks, None, str(source)) if options.heart_files and options.picks else None
    if unknown := [name for name in picked or () if not any(name in heart.ch_names for heart in hearts)]:
        raise Mistake(f"The heart was not learnt on {listed(unknown)}. Leave that out of --picks.")
    requests: Requests = []
    onsets = _edited_onsets(opened, options, source)
    for heart in hearts:
        if names := [name for name in heart.ch_names if picked is None or name in picked]:
            raw = next((raw for raw in opened.raws if names[0] in raw.ch_names), opened.raws[0])
            request = request_with(heart, names, None if onsets is None else _as_samples(onsets, raw))
            request.require_match(raw)
            if any(raw is other for other, _ in requests):
                raise Mistake(f"Two of the hearts are for channels at {heart.sfreq:g} Hz. Learn one on them all.")
            requests.append((raw, request))
    if options.heart_files and picked is None:
        _tell_of_channels_left(opened, [name for heart in hearts for name in heart.ch_names])
    places = {id(raw): place for place, raw in enumerate(opened.raws)}
    return sorted(requests, key=lambda pair: places[id(pair[0])])


def with_persons_heart(hearts: tuple[HeartModel, ...], own: Request) -> Request:
    """A file's ``own`` request, which also knows the person's heart if there is one for its channels."""
    for heart in hearts:
        if set(heart.ch_names) == set(own.names):
            request = replace(request_with(heart, own.names, own.given), ecg_ch=own.ecg_ch)
            if request.covers(own):
                return request
    return own


def under_own_names(heart: HeartModel, opened: Opened, picks: list[str] | None) -> HeartModel:
    """A heart whose channels are called as in this file. Without ``picks``, its own names serve as the patterns."""
    channels = {muscle: name for name, muscle in muscles_of(opened, picks or heart.ch_names).items()}
    names = [channels.get(name, name) for name in heart.ch_names]
    return HeartModel(replace(request_with(heart, heart.ch_names), names=names))


def _tell_of_channels_left(opened: Opened, cleaned: list[str]) -> None:
    emg = [name for raw in opened.raws for name, kind in kinds_of(raw).items() if kind == "emg"]
    if left := [name for name in emg if name not in cleaned]:
        warn([f"Not cleaned, as the heart was not learnt on them: {listed(left)}. Each rate takes its own --heart."])


def _edited_onsets(opened: Opened, options: Options, source: Path) -> Floats | None:
    if options.beats_from is None:
        return None
    seconds = max(raw.n_times / raw.info["sfreq"] for raw in opened.raws)
    # In a derivative's sidecar, the recording's own events stand among the beats.
    holds_only_beats = "_clean" in options.beats_from.stem or "_emg_events" in options.beats_from.stem
    events = [] if holds_only_beats else own_events(source)
    namesakes = [event.onset for event in events if BEAT.fullmatch(event.description)]
    return read_onsets(options.beats_from, seconds, [event.onset for event in events], namesakes)


def _onsets_in_lead(opened: Opened, options: Options) -> Floats:
    lead = next(other for other in opened.raws if options.ecg_ch in other.ch_names)
    with quiet():
        events = si_find_events(
            lead,
            [options.ecg_ch],
            heart_rate=options.heart_rate,
            expect_heart=options.expect_heart,
            reject_by_annotation=False,
        )
    return (events[:, 0] - lead.first_samp) / lead.info["sfreq"]


def _as_samples(onsets: Floats, raw: BaseRaw) -> Ints:
    samples = np.unique(np.rint(onsets * raw.info["sfreq"]).astype(np.int64))
    return samples[(samples >= 0) & (samples < raw.n_times)]
