"""One block, from its samples to the estimate of the heart. Every entry point comes through here."""

from dataclasses import dataclass

from .._base.arrays import Floats
from .._base.recording import Segment
from .._base.threads import in_threads
from ..beats.detect import detect
from ..beats.paper import detect_paper
from ..beats.prior import Detection, Prior
from ..cancel.adaptive import Estimate, estimate_channel
from ..cancel.error.parts import Part
from ..cancel.paper import estimate_paper
from ..model.beats import Beats
from ..model.heart import Heart


@dataclass(frozen=True)
class BlockResult:
    """What a block holds of the heart."""

    segment: Segment
    prior: Prior
    detection: Detection
    estimates: dict[int, Floats]  # the heart's part of each channel that shows it
    variances: dict[int, list[Part]]  # the posterior variance of each, over time and frequency
    heart: Heart | None  # what the canceller learnt


def process_block(
    segment: Segment, prior: Prior, method: str = "adaptive", subtract: bool = True, n_jobs: int | None = None
) -> BlockResult:
    """Find the beats of a block and, with ``subtract``, estimate the heart in each channel."""
    if prior.marks is not None and not prior.marks:
        detection = Detection(Beats.none())
    elif method == "paper":
        detection = Detection(prior.marks or detect_paper(segment, prior))
    else:
        detection = detect(segment, prior)
    if not subtract:
        return BlockResult(segment, prior, detection, {}, {}, None)
    return BlockResult(segment, prior, detection, *estimate(segment, prior, method, detection.beats, n_jobs))


def estimate(
    segment: Segment, prior: Prior, method: str, beats: Beats, n_jobs: int | None = None
) -> tuple[dict[int, Floats], dict[int, list[Part]], Heart | None]:
    """The heart's part of each channel that shows these beats, its variance, and the heart that they teach."""

    def of_channel(channel: int) -> Estimate | None:
        if method == "paper":
            return estimate_paper(segment, channel, beats, prior)
        known = prior.heart and (prior.heart.pick([channel]) or None)
        return estimate_channel(segment, channel, beats, prior.pace, known)

    found = list(in_threads(of_channel, range(len(segment.data)), n_jobs))
    estimates = {channel: one.heart for channel, one in enumerate(found) if one}
    variances = {channel: one.variance for channel, one in enumerate(found) if one}
    return estimates, variances, Heart.stacked([one.learnt if one else None for one in found])
