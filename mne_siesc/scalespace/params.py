"""The parameters of the published detector."""

from dataclasses import dataclass, replace

from .._base.checks import require_choice, require_integer, require_positive

MAX_ORDER = 8
# No wave of any heart lasts this long, and the cost of a scale grows with its length.
MAX_SECONDS = 10.0


@dataclass(frozen=True)
class SIParams:
    """The parameters of structural intensity, valid at any sampling rate.

    Lengths are in samples at ``sfreq``, as the papers give them, and are rescaled to the rate of each recording.
    The defaults are those of `gumery_2009`.

    Parameters
    ----------
    order : int
        The order of the finite difference, r.
    n_min, n_max : float
        The range of scales, Nmin to Nmax. Scale N smooths with a standard deviation of ``sqrt(N) / 2`` samples.
    kernel : {"gaussian", "rectangle"}
        The shape θ that spreads each landmark: a Gaussian of SD ``width / 2``, or a rectangle ``width`` long.
    width : float
        The length T of the event to detect.
    threshold : float
        The level S1 that G** must pass, as a multiple of its mean.
    window : float
        The length L of a template, and the distance below which two landmarks are one beat.
    sfreq : float
        The rate in Hz at which the values above hold.

    References
    ----------
    Guméry et al. (2009) and Aïthocine et al. (2006), for the two presets.

    Examples
    --------
    >>> SIParams.gumery_2009().at(1000).n_min
    2000.0
    """

    order: int = 2
    n_min: float = 8000
    n_max: float = 14000
    kernel: str = "gaussian"
    width: float = 176
    threshold: float = 2.5
    window: float = 800
    sfreq: float = 2000

    def __post_init__(self) -> None:
        require_integer("order", self.order, 1, MAX_ORDER)
        require_choice("kernel", self.kernel, ("gaussian", "rectangle"))
        for name in ("n_min", "n_max", "width", "threshold", "window", "sfreq"):
            require_positive(name, getattr(self, name))
        if self.n_min > self.n_max:
            raise ValueError(f"n_min={self.n_min} is above n_max={self.n_max}. Swap them.")
        for name, samples in (("n_max", 3 * self.n_max**0.5), ("width", self.width), ("window", self.window)):
            if samples > MAX_SECONDS * self.sfreq:
                raise ValueError(
                    f"{name}={getattr(self, name):g} spans {samples / self.sfreq:.3g} s at {self.sfreq:g} Hz, "
                    f"and the most is {MAX_SECONDS:g} s. Start from SIParams.gumery_2009()."
                )
        for name in ("width", "window"):
            if getattr(self, name) < 1e-3 * self.sfreq:
                raise ValueError(
                    f"{name}={getattr(self, name):g} is under a millisecond. Give it in samples at {self.sfreq:g} Hz."
                )

    @classmethod
    def gumery_2009(cls) -> "SIParams":
        """The preset of Guméry et al. (2009), Table I."""
        return cls()

    @classmethod
    def aithocine_2006(cls) -> "SIParams":
        """The preset of Aïthocine et al. (2006). That paper gives no threshold, so this one is ours."""
        return cls(order=1, n_min=2000, n_max=2700, kernel="rectangle", width=360, threshold=2.0)

    def at(self, sfreq: float) -> "SIParams":
        """The same parameters in samples at another rate.

        Parameters
        ----------
        sfreq : float
            The rate in Hz. Lengths scale with it, and scales with its square.
        """
        require_positive("sfreq", sfreq)
        return stretched(self, sfreq / self.sfreq, sfreq)


def stretched(params: SIParams, ratio: float, sfreq: float) -> SIParams:
    """Make every length ``ratio`` times as many samples, at the rate ``sfreq``."""
    return replace(
        params,
        n_min=params.n_min * ratio**2,
        n_max=params.n_max * ratio**2,
        width=params.width * ratio,
        window=params.window * ratio,
        sfreq=sfreq,
    )


def resolve_params(params: object, sfreq: float, scale: float = 1.0) -> SIParams:
    """A caller's ``params`` at ``sfreq``. None is the 2009 preset, shortened by ``scale`` for a small heart."""
    if params is None:
        preset = SIParams()
        return stretched(preset, scale * sfreq / preset.sfreq, sfreq)
    if not isinstance(params, SIParams):
        raise TypeError(f"params must be an SIParams or None, got {params!r}. Try SIParams.gumery_2009().")
    return params.at(sfreq)
