"""Add our functions to MNE and NeuroKit2, neither of which has a hook for that."""

import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any

# Each NeuroKit2 function that we wrap: the parameter that names a method, the method that is ours, and the module whose
# chain must reach the wrapper.
WRAPPED = {
    "emg_clean": ("method", "siesc", "neurokit2.emg.emg_process"),
    "emg_methods": ("method_cleaning", "siesc", "neurokit2.emg.emg_process"),
    "ecg_findpeaks": ("method", "si", "neurokit2.ecg.ecg_peaks"),
    "ecg_clean": ("method", "si", "neurokit2.ecg.ecg_process"),
}
ABSENT = object()

# (owner, name) -> what it had before
_replaced: dict[tuple[Any, str], Any] = {}


def register(*, neurokit: bool = True) -> None:
    """Make the methods available inside MNE and NeuroKit2. Calling it again changes nothing.

    MNE gains ``mne.preprocessing.si_find_events``, ``mne.preprocessing.clean_ecg_siesc`` and
    ``raw.clean_ecg_siesc()``, which works in place. NeuroKit2 gains ``method="siesc"`` in ``emg_clean``,
    ``method_cleaning="siesc"`` in ``emg_process``, and ``method="si"`` in ``ecg_peaks``, ``ecg_findpeaks`` and
    ``ecg_process``. Options such as ``heart_rate`` reach through both chains. Its other methods are untouched.

    Parameters
    ----------
    neurokit : bool
        Whether to register with NeuroKit2 too, which takes a second or two to import.

    Examples
    --------
    >>> import mne
    >>> register(neurokit=False)
    >>> hasattr(mne.preprocessing, "si_find_events")
    True
    >>> unregister()
    """
    additions = _for_mne() | (_for_neurokit() if neurokit else {})
    for (owner, name), new in additions.items():
        if (owner, name) not in _replaced:
            _replaced[owner, name] = vars(owner).get(name, ABSENT)
            setattr(owner, name, new)


def unregister() -> None:
    """Undo `register`."""
    while _replaced:
        (owner, name), old = _replaced.popitem()
        if old is ABSENT:
            delattr(owner, name)
        else:
            setattr(owner, name, old)


def _for_mne() -> dict[tuple[Any, str], Any]:
    import mne

    from .raw import clean, events

    def clean_ecg_siesc(self: Any, picks: Any = None, **options: Any) -> Any:
        """Subtract the heartbeat in place, and return the Raw. See `mne_siesc.clean_ecg_siesc` for the options."""
        options.setdefault("copy", False)
        return clean.clean_ecg_siesc(self, picks, **options)

    return {
        (mne.preprocessing, "si_find_events"): events.si_find_events,
        (mne.preprocessing, "clean_ecg_siesc"): clean.clean_ecg_siesc,
        (mne.io.BaseRaw, "clean_ecg_siesc"): clean_ecg_siesc,
    }


def _for_neurokit() -> dict[tuple[Any, str], Any]:
    import neurokit2

    from . import neurokit

    additions: dict[tuple[Any, str], Any] = {}
    modules = [module for name, module in list(sys.modules.items()) if name.partition(".")[0] == "neurokit2"]
    for name, (parameter, method, chain) in WRAPPED.items():
        theirs: Any = getattr(sys.modules.get(chain), name, None)
        if not (callable(theirs) and parameter in inspect.signature(theirs).parameters):
            raise RuntimeError(
                f"NeuroKit2 {neurokit2.__version__} no longer calls {name}({parameter}=...) from {chain}, so nothing "
                "was registered. Use register(neurokit=False), and mne_siesc.neurokit in place of its functions."
            )
        wrapper = _dispatcher(theirs, parameter, method, getattr(neurokit, name))
        additions |= {(module, name): wrapper for module in modules if vars(module).get(name) is theirs}
    return additions


def _dispatcher(
    theirs: Callable[..., Any], parameter: str, method: str, ours: Callable[..., Any]
) -> Callable[..., Any]:
    position = list(inspect.signature(theirs).parameters).index(parameter)

    @functools.wraps(theirs)
    def dispatch(*args: Any, **kwargs: Any) -> Any:
        # emg_process takes method=, as ecg_process does, and then ignores it.
        asked = args[position] if len(args) > position else kwargs.get(parameter, kwargs.get("method"))
        return (ours if str(asked).lower() == method else theirs)(*args, **kwargs)

    return dispatch
