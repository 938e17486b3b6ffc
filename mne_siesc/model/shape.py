"""The prior on a wave's shape: a heart's, or any other. Each is a mixture of Gaussians with no mean.

A heart's components were learnt from real ECG under the filters that labs use. The others say only that a wave lasts
some time and lies in some band, or has the colour of its own background. All are compared in whitened noise.
"""

import json
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files

import numpy as np

from .._base.arrays import Bools, Floats
from .._base.filters import convolve
from .._base.noise import TINY
from .._base.windows import resampling_matrix, taper
from .noise import autoregressive
from .timebase import TimeBase

# Raise this with any change to how a wave is cut, centred or scaled, and learn the prior again.
PRIOR_VERSION = 1
# The prior's window around the steepest part of a QRS, and its rate.
SETTINGS = {"sfreq": 250.0, "before_seconds": 0.24, "after_seconds": 0.42, "components": 12, "rank": 12}
# No prior describes a wave to better than this share of its energy. The misfit is white in the slopes between these
# frequencies. Without it, the clearer a heart was, the more its own quirks would count against it.
MISFIT = 0.1
MISFIT_HZ = (15.0, 90.0)
# A QRS's energy lies below this frequency.
QRS_HZ = 40.0
N_BINS = 256
# Any wave lies under a Gaussian of one of these SDs, and in the band around one of these frequencies, or in all.
ENVELOPE_SECONDS = (0.012, 0.03, 0.08, 0.3)
BAND_HZ = (4.0, 8.0, 16.0, 32.0, 64.0, 110.0)
BAND_OCTAVES = 0.6
RANK = 40
# This share of other waves are motor units, twitches and the like, which have the colour of their own background.
OWN_COLOUR = 0.6
# This share are pops and drips: steps that start within these times of their middle, rise at once, and decay.
POPS = 0.1
POP_ONSET_SECONDS = (-0.012, 0.006)
POP_RISE_SECONDS = 0.002
POP_SECONDS = (0.01, 0.025, 0.06, 0.2)
# This share of hearts has a QRS that the learnt components lack, of which only its length and band are known.
UNKNOWN_QRS = 0.07
UNKNOWN_SECONDS = 0.08
UNKNOWN_HZ = (16.0, 32.0, 64.0)
# The energy of a wave is about that which was seen, within these factors.
SCALES = np.array([0.1, 0.3, 1.0, 3.0, 10.0])


@dataclass(frozen=True)
class ShapeEvidence:
    """Log-likelihood ratios of one whitened mean wave."""

    heart: float  # of a heart's shape against noise alone
    other: float  # of any other shape against noise alone
    pop: float  # the part of that which is a pop's


def weigh_shape(cycle: Floats, before: int, whitener: Floats, error: float, base: TimeBase) -> ShapeEvidence:
    """Weigh a mean of slopes whose QRS lies ``before`` samples in. Its noise, whitened, has the power ``error``."""
    whitener = _with_misfit(cycle, whitener, error, base)
    order = len(whitener) - 1
    weights, factors = _factors(base)
    middle = base.samples(SETTINGS["before_seconds"])
    first = max(middle - (before - order) // 8 * 8, 0)
    length = min(factors.shape[1] - first, len(cycle) - before + middle - first) // 8 * 8
    wave = convolve(cycle, whitener)[before - middle + first :][:length]
    signal = max(float(wave @ wave) - length, 1.0)
    padded = np.zeros((*factors.shape[::2], order + factors.shape[1]))
    padded[..., order:] = factors.swapaxes(1, 2)
    white = convolve(padded.ravel(), whitener).reshape(padded.shape)[..., order + first :][..., :length]
    variances, turns = np.linalg.eigh(white @ white.swapaxes(1, 2))
    variances = np.maximum(variances, TINY)
    along = np.einsum("krs,kr->ks", turns, white @ wave) / np.sqrt(variances)
    *learnt, pop = _log_ratios(along, variances / variances.sum(axis=1, keepdims=True), signal) + np.log(weights)
    directions, variances, brief, log_weights = _other_components(length, middle - first, base.second)
    others = _log_ratios(directions @ wave, variances, signal)
    heart = np.logaddexp.reduce([*learnt, _log_mean(others[brief]) + np.log(UNKNOWN_QRS)])
    return ShapeEvidence(float(heart), float(np.logaddexp.reduce([*(others + log_weights), pop])), float(pop))


def _with_misfit(cycle: Floats, whitener: Floats, error: float, base: TimeBase) -> Floats:
    """The filter that brings the noise of a mean and the prior's misfit together to white noise of power 1."""
    misfit, band = _misfit_spectrum(base.second)
    noise = error / (np.abs(np.fft.rfft(whitener, N_BINS)) ** 2 + 1e-12)
    power = np.abs(np.fft.rfft(cycle * taper(len(cycle), base.order, base.order), N_BINS)) ** 2 / len(cycle)
    spectrum = noise + MISFIT * max((power - noise) @ band, 0) * misfit / (misfit @ band)
    return autoregressive(spectrum, base.order)


@lru_cache(maxsize=8)
def _misfit_spectrum(second: float) -> tuple[Floats, Floats]:
    hertz = np.fft.rfftfreq(N_BINS, 1 / second)
    misfit = (hertz**2 + 4) / (hertz**2 + MISFIT_HZ[0] ** 2) / (1 + (hertz / MISFIT_HZ[1]) ** 2)
    return misfit, 1 / (1 + (hertz / QRS_HZ) ** 4)


def _log_ratios(along: Floats, variances: Floats, energy: float) -> Floats:
    """For each component, the log-likelihood ratio against white noise, from a wave's part along each of its axes."""
    scaled = energy * SCALES[:, None, None] * variances
    logs = (along**2 * scaled / (1 + scaled) - np.log1p(scaled)).sum(axis=2) / 2
    return np.logaddexp.reduce(logs) - np.log(len(SCALES))


def _log_mean(logs: Floats) -> float:
    return float(np.logaddexp.reduce(logs) - np.log(len(logs)))


@cache
def stored_prior() -> dict:
    """The file that ``tests/benchmarks/learn_shape_prior.py`` writes."""
    return json.loads(files(__package__).joinpath("shape_prior.json").read_text(encoding="utf-8"))


@lru_cache(maxsize=8)
def _factors(base: TimeBase) -> tuple[Floats, Floats]:
    """The weights and factors (n_components, n_samples, rank) of a heart's components, and lastly of a pop."""
    step = SETTINGS["sfreq"] / base.second
    samples = np.arange(-base.samples(SETTINGS["before_seconds"]), base.samples(SETTINGS["after_seconds"]))
    factors = np.array([*stored_prior()["factors"], _pop_factors()])
    matrix = resampling_matrix(SETTINGS["before_seconds"] * SETTINGS["sfreq"] + step * samples, factors.shape[1], step)
    return np.append(stored_prior()["weights"], POPS), matrix.T @ factors


def _pop_factors() -> Floats:
    """The main axes of the slopes of sudden steps that decay, on the prior's own time base."""
    seconds = np.arange(-SETTINGS["before_seconds"], SETTINGS["after_seconds"], 1 / SETTINGS["sfreq"])
    since = seconds - np.linspace(*POP_ONSET_SECONDS, 25)[:, None]
    decays = np.exp(-np.maximum(since, 0) / np.array(POP_SECONDS)[:, None, None])
    slopes = np.diff((1 + np.tanh(since / POP_RISE_SECONDS)) * decays, prepend=0).reshape(-1, len(seconds))
    _, sizes, axes = np.linalg.svd(slopes, full_matrices=False)
    return (axes.T * sizes)[:, : int(SETTINGS["rank"])]


@lru_cache(maxsize=64)
def _other_components(length: int, middle: int, second: float) -> tuple[Floats, Floats, Bools, Floats]:
    """Of each: its axes (n_components, rank, length), their shares of variance, if it may be a QRS, its log-weight."""
    hertz = np.fft.rfftfreq(4 * length, 1 / second) + 0.5
    centres = [hz for hz in BAND_HZ if hz < second / 2]
    bands = [np.exp(-0.5 * (np.log2(hertz / centre) / BAND_OCTAVES) ** 2) for centre in centres]
    lags = np.abs(np.arange(length)[:, None] - np.arange(length))
    colours = np.fft.irfft([*bands, np.ones(len(hertz))])[:, lags]
    envelopes = np.exp(-0.25 * ((np.arange(length) - middle) / second / np.array(ENVELOPE_SECONDS)[:, None]) ** 2)
    covariances = envelopes[:, None, :, None] * colours * envelopes[:, None, None, :]
    covariances /= np.einsum("ebtt->eb", covariances)[..., None, None]
    # An electrode that is knocked gives a sudden step, and then swings slowly.
    knocks = covariances[0, -1] + covariances[-2:, 0] + covariances[-2:, 1] / 4
    variances, axes = np.linalg.eigh(np.concatenate([covariances.reshape(-1, length, length), knocks]))
    variances = np.maximum(variances[:, -RANK:], 0)
    like_qrs = np.outer(np.array(ENVELOPE_SECONDS) <= UNKNOWN_SECONDS, np.isin([*centres, 0], UNKNOWN_HZ))
    brief = np.append(like_qrs, np.zeros(len(knocks), dtype=bool))
    own_colour = np.append(np.tile(np.arange(len(colours)) == len(centres), len(envelopes)), np.zeros(len(knocks)))
    weights = OWN_COLOUR * own_colour / own_colour.sum() + (1 - OWN_COLOUR) / len(variances)
    variances /= variances.sum(axis=1, keepdims=True)
    return axes[..., -RANK:].swapaxes(1, 2).copy(), variances, brief, np.log(weights)
