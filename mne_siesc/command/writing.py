"""How a file gets to its place whole or not at all, and how it is known beforehand that it can."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from filelock import FileLock

from .arguments import Mistake

# A file is written in a folder of this name. Its writer holds the lock, and leaves the mark once it does.
PARTIAL, LOCK, MARK = ".partial-", ".lock", ".locked"
_run: ContextVar[str] = ContextVar("run", default="")


def require_replaceable(target: Path, inputs: Iterable[Path], overwrite: bool) -> None:
    """Refuse to replace an input, or without leave anything else."""
    if target.exists() and any(source.exists() and target.samefile(source) for source in inputs):
        raise Mistake(f"{target} is an input, which is never replaced. Choose another --out.")
    if target.is_dir():
        raise Mistake(f"{target} is a folder. Choose another name.")
    if target.exists() and not overwrite:
        raise Mistake(f"{target} exists. Pass --overwrite to replace it.")


def rehearse(target: Path, n_bytes: int = 0, write: Callable[[Path], object] = Path.touch) -> None:
    """Find out now whether a file of this name and size can be written. This leaves nothing behind."""
    with _explained(target):
        existing = next(folder for folder in target.absolute().parents if folder.exists())
        with _partial_folder(existing) as folder:
            write(folder / target.name)
            if (free := shutil.disk_usage(folder).free) < n_bytes and free:  # some mounts report none at all
                raise OSError(0, f"it needs {n_bytes / 1e6:.0f} MB, and the disk has {free / 1e6:.0f} MB left")
            os.truncate(folder / target.name, min(n_bytes, 2**31 - 1))  # a limit on the size of files strikes here


@contextmanager
def written_whole(target: Path, inputs: Iterable[Path] = (), overwrite: bool = True) -> Iterator[Path]:
    """Yield a path to write to. Only if that succeeds does it become ``target``, with any parts written beside it."""
    with _explained(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        with _partial_folder(target.parent) as folder:
            yield folder / target.name
            # An output can have several parts. The first goes last, so that its presence means that all are there.
            parts = [part for part in folder.iterdir() if part.name not in (LOCK, MARK)]
            parts.sort(key=lambda part: part.name == target.name)
            for part in parts:
                require_replaceable(target.with_name(part.name), inputs, overwrite)
            for part in parts:
                part.replace(target.with_name(part.name))


def write_whole(
    write: Callable[[Path], object], target: Path, inputs: Iterable[Path] = (), overwrite: bool = True
) -> None:
    """`written_whole`, for what writes itself to a path."""
    with written_whole(target, inputs, overwrite) as path:
        write(path)


@contextmanager
def signed(run: str) -> Iterator[None]:
    """Put a run's name in that of each partial folder, so that it knows them should it have to kill its workers."""
    token = _run.set(run)
    try:
        yield
    finally:
        _run.reset(token)


def sweep(folder: Path, run: str | None = None) -> None:
    """Remove the partial files of processes that were killed, and all those of a ``run`` that is over."""
    for partial in list(folder.glob(f"{PARTIAL}{run}*")) if run else ():
        shutil.rmtree(partial, ignore_errors=True)
    for mark in list(folder.glob(f"{PARTIAL}*/{MARK}")):
        with suppress(OSError, NotImplementedError):  # its writer lives, if the lock times out
            with FileLock(mark.with_name(LOCK), timeout=0):
                pass
            shutil.rmtree(mark.parent, ignore_errors=True)


@contextmanager
def _partial_folder(parent: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix=PARTIAL + _run.get(), dir=parent) as name, ExitStack() as held:
        with suppress(OSError, NotImplementedError):  # not every file system has locks
            held.enter_context(FileLock(Path(name, LOCK)))
            Path(name, MARK).touch()
            held.callback(Path(name, MARK).unlink, missing_ok=True)
        yield Path(name)


@contextmanager
def _explained(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise Mistake(f"Cannot write {target}: {error.strerror or f'the disk may be full ({error})'}.") from None
