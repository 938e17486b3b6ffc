"""Run the command. What is slow to import waits until the arguments are known to be sound."""

import io
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from .arguments import PROGRAM, Mistake, one_line, parse

# The signals that end a process and can be caught, as far as this system has them. A closed terminal sends the second,
# and batch systems warn of their limits with the later ones.
ENDING = ("TERM", "HUP", "QUIT", "BREAK", "USR1", "USR2", "XCPU", "ALRM", "VTALRM", "PROF", "PWR", "IO", "STKFLT")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    arguments = parse(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a channel's name may not fit the terminal's encoding
    try:
        with _stopping_cleanly(), _saying_when_compiling():
            from .plans import clean_files, demonstrate

            return 0 if (clean_files if arguments.files else demonstrate)(arguments) else 1
    except (Mistake, ValueError, OSError) as error:
        print(f"{PROGRAM}: error: {one_line(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        with suppress(OSError):  # the terminal may have gone
            print(f"{PROGRAM}: stopped", file=sys.stderr)
        return 130


@contextmanager
def _stopping_cleanly() -> Iterator[None]:
    """Treat each ending signal like Ctrl-C, so that partial files are removed. One that is ignored stays so."""
    numbers = [getattr(signal, f"SIG{name}") for name in ENDING if hasattr(signal, f"SIG{name}")]
    in_main_thread = threading.current_thread() is threading.main_thread()
    taken = [number for number in numbers if in_main_thread and signal.getsignal(number) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, _stop)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


def _stop(number: int, frame: object) -> None:
    """A closed terminal sends its signal twice, and the second must not cut the clearing up short."""
    error = sys.exception()
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    if error is None:
        raise KeyboardInterrupt


@contextmanager
def _saying_when_compiling() -> Iterator[None]:
    """Explain the long wait of a run that finds nothing compiled."""
    from numba.core import event

    from .._base.jit import any_kernel_was_cached

    class Announcer(event.Listener):
        said = False

        def on_start(self, event: object) -> None:
            if not self.said and not any_kernel_was_cached():
                self.said = True
                print("Compiling the numerical core, as numba's cache lacks it. This takes a while.", file=sys.stderr)

        def on_end(self, event: object) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
