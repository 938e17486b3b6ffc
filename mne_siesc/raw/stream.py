"""Remove the ECG from a signal as it arrives."""

import math
import warnings
from collections.abc import Callable, Sequence
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Floats, Ints
from .._base.checks import as_numbers, require_integer
from .._base.pace import HUMAN, Pace
from .._base.recording import Segment
from ..live.engine import SETTLED_SECONDS, Engine
from ..live.lsl import LSLCallback
from ..live.survey import Survey
from ..model.beats import Beats
from ..model.heart import Heart, pooled_hearts
from ..model.intervals import timing_log_likelihood
from ..model.slopes import take_slopes
from ..pipeline.method import Method
from .heart import HeartModel, heart_model, request_with
from .subtract import Request

# A stream that has found no heart after this long, for an adult, says so.
UNFOUND_SECONDS = 30.0


class StreamingCanceller:
    """Subtract the heartbeat from a live signal, with a fixed delay.

    The signal passes through until the beat has been learnt, which takes 4 to 10 s without ``heart``. Learning then
    goes on, in a thread of its own, so the canceller follows a changing shape and recovers from gaps, saturation and
    loose leads. The output depends on no input later than the delay allows, and not on how it is cut into chunks.

    After 5 s with no clear beat it subtracts nothing, sets `lost`, and gives a ``RuntimeWarning``. It gives one too
    when it is first `in_doubt`. They are shown, and not raised, even where warnings are errors.

    Parameters
    ----------
    sfreq : float
        The sampling rate in Hz.
    n_channels : int
        The number of channels.
    heart_rate : tuple of float
        The slowest and fastest rate to expect, in beats per minute.
    on_beat : callable | None
        Called with the sample of each beat, counted from the first sample of the input, as it is confirmed.
    max_delay : float
        How long a sample may be held back, in seconds, from 0 up. 0.02 is nearly as good as the default for
        high-passed EMG. A P wave needs about 0.2, and beyond 0.5 nothing is gained.
    heart : HeartModel | None
        A heart that was learnt before, at the same sampling rate. It is subtracted from the first beat, and learning
        goes on from it. Its ``heart_rate`` is used.
    ch_names : list of str | None
        The names of the channels, which pick them from ``heart`` and go into the stream's own. None is those of
        ``heart``, or "0", "1" and so on.

    Attributes
    ----------
    delay : int
        How many samples the output lags the input by: ``max_delay``, rounded down.
    beats : ndarray of int
        The beats that the last call of `process` or `flush` confirmed, in samples of the input.

    Examples
    --------
    >>> from mne_siesc import simulate_emg_ecg
    >>> x = simulate_emg_ecg(duration=12, seed=0).raw.get_data()
    >>> canceller = StreamingCanceller(2000, 1)
    >>> chunks = [canceller.process(chunk) for chunk in np.split(x, 600, axis=1)]
    >>> canceller.ready
    True
    >>> np.hstack([*chunks, canceller.flush()])[:, canceller.delay :].shape
    (1, 24000)
    """

    def __init__(
        self,
        sfreq: float,
        n_channels: int,
        *,
        heart_rate: tuple[float, float] = HUMAN,
        on_beat: Callable[[int], object] | None = None,
        max_delay: float = 0.3,
        heart: HeartModel | None = None,
        ch_names: Sequence[str] | None = None,
    ) -> None:
        method = Method.checked("adaptive", heart_rate, None, sfreq)
        require_integer("n_channels", n_channels, 1)
        self._request = _request(method, int(n_channels), heart, ch_names)
        if not (on_beat is None or callable(on_beat)):
            raise TypeError(f"on_beat must be a function of a beat's sample, got {on_beat!r}.")
        self.sfreq = float(sfreq)
        self.n_channels = int(n_channels)
        self._on_beat = on_beat
        self.delay = _in_samples(max_delay, self.sfreq)
        self._earlier = self._request.known
        self.beats: Ints = np.zeros(0, dtype=np.int64)
        self._start()
        _compile()

    @property
    def ready(self) -> bool:
        """Whether the beat has been learnt and is being subtracted."""
        return self._engine.tracker is not None

    @property
    def in_doubt(self) -> bool:
        """Whether what has lately been subtracted may be something other than the heart."""
        return self._engine.learner.in_doubt

    @property
    def lost(self) -> bool:
        """Whether the heart was learnt, has not been seen for 5 s, and has not been found again."""
        return self._engine.lost

    @property
    def heart(self) -> HeartModel | None:
        """The heart that was given, plus all that the stream has learnt. It can be saved, and outlasts `flush`."""
        latest = self._pooled_heart
        return None if latest is None else heart_model(self._request, latest, "a stream")

    def process(self, chunk: ArrayLike) -> Floats:
        """Take the next samples, and return as many cleaned ones from `delay` samples earlier.

        Parameters
        ----------
        chunk : array-like, shape (n_channels, n_times)
            Any number of samples. For one channel, shape (n_times,) will do.

        Returns
        -------
        cleaned : ndarray of float64, shape of ``chunk``
            The first `delay` samples of a stream are zeros.
        """
        given = as_numbers(chunk, "chunk")
        rows = np.atleast_2d(given)
        if given.ndim not in (1, 2) or len(rows) != self.n_channels:
            hint = " Pass chunk.T." if rows.shape[-1] == self.n_channels else ""
            raise ValueError(f"chunk must have shape ({self.n_channels}, n_times), got {given.shape}.{hint}")
        start = self._now
        out = self._survey.push(rows)
        self._tell(start)
        self._report(self._engine.confirmed)
        return out.reshape(given.shape)

    def flush(self) -> Floats:
        """End the stream. The canceller then starts afresh.

        Returns
        -------
        cleaned : ndarray, shape (n_channels, delay)
            The samples that were still held back.
        """
        engine = self._engine
        end = self._now
        # The guesses still under way are followed to their end, through a gap.
        length = max(self.delay, engine.ticks.samples(SETTLED_SECONDS) * engine.ticks.factor)
        out = engine.push(np.full((self.n_channels, length), np.nan), learning=False)[:, : self.delay]
        self._earlier = self._pooled_heart
        self._start()
        self._report([beat for beat in engine.confirmed if beat < end])
        return out

    def lsl_callback(self, picks: Sequence[int | str] | Ints | None = None) -> Callable[..., tuple[Any, Any]]:
        """Make a callback for ``mne_lsl.stream.StreamLSL.add_callback``.

        Parameters
        ----------
        picks : array-like of str | array-like of int | None
            The stream's channels to clean, ``n_channels`` of them. None is all of them, or else those of type ``emg``.

        Returns
        -------
        callback : callable
            It delays the other channels and the timestamps too, so that all stay aligned. It follows the channels
            through a later ``pick``, and refuses a stream of another rate.
        """
        return LSLCallback(self.process, self.sfreq, self.n_channels, self.delay, picks)

    def __repr__(self) -> str:
        state = "lost" if self.lost else "in doubt" if self.in_doubt else "subtracting" if self.ready else "learning"
        channels = f"{self.n_channels} channel{'s' * (self.n_channels > 1)} at {self.sfreq:g} Hz"
        times = f"{1000 * self.delay / self.sfreq:.0f} ms delay, {self._now / self.sfreq:.1f} s in"
        return f"<StreamingCanceller | {channels}, {times}, {state}>"

    @property
    def _engine(self) -> Engine:
        return self._survey.engine

    @property
    def _now(self) -> int:
        return self._engine.origin + self._engine.now

    @property
    def _pooled_heart(self) -> Heart | None:
        """What was given or flushed, plus what has been learnt since. Another heart is no part of that sum."""
        own = self._engine.learner.heart
        if self._earlier and own and not self._earlier.recognise(own).known[0]:
            return self._earlier if self._request.known else own
        return pooled_hearts(self._earlier, own)

    def _start(self) -> None:
        request = self._request
        self._survey = Survey(request.method.sfreq, self.n_channels, request.method.pace, self.delay, request.known)
        self._told_doubt = False

    def _tell(self, start: int) -> None:
        """Warn of what has happened to the heart since sample ``start``."""
        engine = self._engine
        while engine.losses:
            _warn(
                f"The stream has lost the heart: no clear beat since {engine.losses.pop(0) / self.sfreq:.1f} s. "
                "The signal passes through unchanged until it is found again. Check the electrodes."
            )
        if self.in_doubt and not self._told_doubt:
            self._told_doubt = True
            rate = engine.learner.second_rhythm
            cause = f": a second rhythm, at {rate:.0f} a minute, could be the heart" if rate else ""
            _warn(
                f"What the stream took for the heart at {self._now / self.sfreq:.1f} s may be something else{cause}. "
                "Look at it. To choose, pass a narrower heart_rate=, or other channels."
            )
        patience = UNFOUND_SECONDS * engine.ticks.pace.scale
        if start < patience * self.sfreq <= self._now and not (self.ready or self.lost):
            _warn(
                f"The stream has found no heart in {patience:.3g} s, and passes the signal through unchanged. "
                "If there is one, check the electrodes, sfreq= and heart_rate=."
            )

    def _report(self, beats: list[int]) -> None:
        self.beats = np.array(beats, dtype=np.int64)
        self._engine.confirmed = []
        if self._on_beat is not None:
            for beat in beats:
                self._on_beat(beat)


def _request(method: Method, n_channels: int, heart: HeartModel | None, ch_names: Sequence[str] | None) -> Request:
    """The stream's channels and settings, with the heart to start from in the order of those channels."""
    if not (heart is None or isinstance(heart, HeartModel)):
        raise TypeError(f"heart must be a HeartModel, as from learn_heart or read_heart, got {type(heart).__name__}.")
    if ch_names is None:
        ch_names = heart.ch_names if heart else [str(index) for index in range(n_channels)]
    names = [ch_names] if isinstance(ch_names, str) else [str(name) for name in ch_names]
    if not len(names) == len(set(names)) == n_channels:
        raise ValueError(f"The stream has {n_channels} channels, and these are named: {names}. Pass ch_names for each.")
    if heart is None:
        return Request(names, method)
    learnt = heart._request
    learnt.require_rate(method.sfreq)
    if unknown := [name for name in names if name not in learnt.names]:
        raise ValueError(f"The heart was learnt on the channels {learnt.names}, and not on {unknown}.")
    return request_with(heart, names)


def _warn(message: str) -> None:
    """Warn, but never raise: an exception would lose a chunk, and reset an LSL stream."""
    try:
        warnings.warn(message, RuntimeWarning, stacklevel=4)
    except RuntimeWarning as warning:
        warnings.showwarning(warning, RuntimeWarning, __file__, 0)


def _in_samples(max_delay: Any, sfreq: float) -> int:
    """A caller's delay in whole samples, rounded down."""
    if isinstance(max_delay, bool) or not isinstance(max_delay, Real):
        raise TypeError(f"max_delay must be a number of seconds, got {max_delay!r}.")
    if not 0 <= float(max_delay) < math.inf:
        raise ValueError(f"max_delay must be a finite number of seconds from 0 up, got {max_delay}.")
    # 0.29 * 100 is just under 29.
    return int(float(max_delay) * sfreq + 1e-9)


@cache
def _compile() -> None:
    """Run every kernel once, on a heart, a clock, a line and a gap, so that no chunk has to wait for a compiler."""
    rng = np.random.default_rng(0)
    samples = np.arange(12_000)
    x = 0.1 * np.sin(samples / 3) + 0.02 * rng.standard_normal((1, len(samples)))
    pulses = (samples % 97 - 48) / 3
    x += 0.5 * pulses * np.exp(-(pulses**2) / 2)
    # A heart on a perfect clock, with no T wave, would be taken for a stimulator.
    for beat in np.cumsum(rng.uniform(760, 840, 15)):
        for lag, width, size in (-160, 22, 0.1), (-20, 6, -0.2), (0, 9, 1), (22, 8, -0.35), (260, 50, 0.25):
            x += size * np.exp(-(((samples - beat - lag) / width) ** 2) / 2)
    x[:, 2000:2010] = np.nan
    engine = Engine(1000.0, 1, Pace(*HUMAN), 0)
    engine.push(x)
    # Only a second shape would reach this kernel.
    timing_log_likelihood(Beats.at(np.arange(3.0)), take_slopes(Segment.filled(x, 1000.0), engine.ticks.pace).support)
