"""Find the noisy leads of a Raw."""

from dataclasses import replace
from typing import Any

import numpy as np
from mne.io import BaseRaw

from .._base.checks import require_positive
from .._base.log import info, takes_verbose, warn
from .._base.pace import HUMAN
from .._base.recording import Block
from ..channels.grading import MIN_BEATS, in_decibels
from ..channels.screening import MIN_CHANNELS, screen
from ..model.beats import Beats
from ..pipeline.method import Method
from ..pipeline.walk import Walk
from .picks import require_raw, resolve_picks
from .reading import as_recording


@takes_verbose
def find_bad_channels_annihilator(
    raw: BaseRaw,
    picks: Any = None,
    *,
    method: str = "adaptive",
    duration: float = 10.0,
    return_scores: bool = False,
    heart_rate: tuple[float, float] = HUMAN,
    verbose: bool | str | int | None = None,
) -> tuple[list[str], list[str]] | tuple[list[str], list[str], dict[str, Any]]:
    """Find the noisy and the flat leads of an ECG, from the heartbeat that the leads share.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. It is neither loaded nor changed: ``info["bads"]`` is yours to set.
    picks : str | list | slice | None
        Three or more channels. None takes the good ECG channels, by type or else by name.
    method : {"adaptive", "paper"}
        ``"adaptive"`` names a lead whose clarity is below 5.8 dB, or that is clipped, in a fifth of the windows.
        Ectopic beats are not noise, and where no lead shows a heart all are noisy. ``"paper"`` is the published
        common-annihilator rule, which flags the weakest leads even when all are clean.
    duration : float
        The length of a window in seconds.
    return_scores : bool
        Whether to return the scores too.
    heart_rate : tuple of float
        The slowest and fastest rate to expect, in beats per minute.
    verbose : bool | str | int | None
        How much to log, as in MNE.

    Returns
    -------
    noisy : list of str
        The noisy leads.
    flat : list of str
        The leads that are flat or missing for a fifth of the time.
    scores : dict
        If ``return_scores`` is True:

        - ``ch_names``, and ``bins``, the start and end of each window in seconds.
        - ``snr``, in dB, of shape (n_channels, n_windows): the power that repeats with the beats over the power that
          neither repeats nor is predicted by clean leads. NaN where a window cannot be judged.
        - ``clarity``, in dB, of the same shape: that ratio above 2 Hz, since wander hides no beat. What clean leads
          predict is only partly forgiven here, since leads that share an electrode share its noise.
        - ``clipped``, of the same shape.
        - ``heartbeat``, in dB per channel: how clearly it shows the beats once its noise is made white.
          ``carries_heartbeat`` is whether that is beyond chance, for a channel of any kind.
        - ``annihilator``, per channel, the published value. NaN unless ``method="paper"``.

    References
    ----------
    Nair and Marziliano, Noisy channel detection using the common annihilator with an application to
    electrocardiograms.

    Examples
    --------
    >>> from mne_siesc import simulate_emg_ecg
    >>> raw = simulate_emg_ecg(duration=20, n_channels=4, ratio_db=[-30, -30, 0, -30], seed=0).raw
    >>> find_bad_channels_annihilator(raw, "emg", verbose=False)
    (['EMG 3'], [])
    """
    require_raw(raw)
    sfreq = raw.info["sfreq"]
    choice = Method.checked(method, heart_rate, None, sfreq)
    require_positive("duration", duration)
    if duration < choice.pace.min_seconds / 2:
        raise ValueError(
            f"duration={duration} s cannot hold {MIN_BEATS} beats. Pass {choice.pace.min_seconds:g} or more."
        )
    channels = resolve_picks(raw, picks, ("ecg",))
    names = np.array(raw.ch_names)[channels]
    if len(channels) < MIN_CHANNELS:
        raise ValueError(f"Comparing leads takes at least {MIN_CHANNELS}, got {names.tolist()}. Pass more in picks.")
    window = round(min(duration * sfreq, raw.n_times))
    recording = as_recording(raw, channels)
    walk = Walk(replace(recording, is_ecg=True), replace(choice, name="adaptive"))

    def find(block: Block) -> Beats:
        return walk.process(block, subtract=False).detection.beats

    result = screen(recording, choice.pace, find, method == "paper", window, raw.get_channel_types(channels))
    if np.isnan(result.snr).all():
        needs = f"{MIN_BEATS} in a window, and {choice.pace.min_seconds:g} s of signal"
        warn([f"Too few heartbeats were found to judge noise. It takes {needs}."])
    elif not result.n_beats:
        warn(
            [
                "No lead shows a heartbeat, so all that are not flat count as noisy. If the heart may lie outside "
                f"heart_rate={heart_rate!r}, pass a wider range."
            ]
        )
    noisy = names[result.noisy].tolist()
    flat = names[result.flat].tolist()
    info(f"Noisy leads: {noisy}. Flat leads: {flat}")
    if not return_scores:
        return noisy, flat
    return (
        noisy,
        flat,
        {
            "ch_names": names,
            "bins": result.bins / sfreq,
            "snr": result.snr,
            "clarity": result.clarity,
            "clipped": result.clipped,
            "heartbeat": in_decibels(result.heartbeat),
            "carries_heartbeat": result.carries,
            "annihilator": result.annihilator,
        },
    )
