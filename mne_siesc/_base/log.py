"""Log lines and warnings through MNE's logger, with a ``verbose`` that holds for one call alone.

MNE's own ``verbose=`` sets one level for the whole process. In threads, one call then swallows the warnings of
another, and the level can stick. So this package never sets that level, and passes no ``verbose`` to MNE.
"""

import inspect
import logging
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, TypeVar, cast

from mne.utils import logger

from .checks import require_choice

Function = TypeVar("Function", bound=Callable[..., Any])
Verbose = bool | str | int | None

LEVELS = ("debug", "info", "warning", "error", "critical")
_level: ContextVar[int | None] = ContextVar("level", default=None)


@contextmanager
def log_level(verbose: Verbose) -> Iterator[None]:
    """Use a level in this thread alone. It governs our lines and warnings, and holds back MNE's lines."""
    token = _level.set(_level.get() if verbose is None else _as_level(verbose))
    try:
        yield
    finally:
        _level.reset(token)


def quiet() -> AbstractContextManager[None]:
    """Hold back the lines that tell of progress, ours and MNE's, in this thread."""
    return log_level(max(_current_level(), logging.WARNING))


def takes_verbose(function: Function) -> Function:
    """Run a function at the `log_level` of its keyword ``verbose``."""

    @wraps(function)
    def at_its_level(*arguments: Any, **options: Any) -> Any:
        with log_level(options.get("verbose")):
            return function(*arguments, **options)

    return cast(Function, at_its_level)


def is_verbose() -> bool:
    """Whether progress is to be told of."""
    return _current_level() <= logging.INFO


def shows_warnings() -> bool:
    """Whether a warning would reach the user."""
    return _current_level() <= logging.WARNING


def info(line: str) -> None:
    """Log a line of progress."""
    if is_verbose():
        _log(logging.INFO, line)


def warn(notes: Iterable[str | RuntimeWarning]) -> None:
    """Raise each note as a warning that points at the user's code, and copy it to MNE's log file if there is one."""
    if not shows_warnings():
        return
    frame = inspect.currentframe()
    assert frame is not None
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ("mne", "mne_siesc"):
        frame = frame.f_back
    for note in notes:
        warnings.warn_explicit(note, RuntimeWarning, frame.f_code.co_filename, frame.f_lineno, "mne_siesc")
        if any(isinstance(handler, logging.FileHandler) for handler in logger.handlers):
            _log(logging.WARNING, str(note))


def _log(level: int, line: str) -> None:
    logger.handle(logger.makeRecord(logger.name, level, __file__, 0, line, (), None))


def _current_level() -> int:
    own = _level.get()
    return logger.getEffectiveLevel() if own is None else own


def _as_level(verbose: bool | str | int) -> int:
    if isinstance(verbose, bool):
        return logging.INFO if verbose else logging.WARNING
    if isinstance(verbose, int):
        return verbose
    if not isinstance(verbose, str):
        raise TypeError(f"verbose must be a bool, a str, an int or None, got {verbose!r}.")
    require_choice("verbose", verbose.lower(), LEVELS)
    return logging.getLevelNamesMapping()[verbose.upper()]


def _passes(record: logging.LogRecord) -> bool:
    return record.levelno >= (_level.get() or logging.NOTSET)


logger.addFilter(_passes)
