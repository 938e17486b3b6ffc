"""Run the command. What is slow to import waits until the arguments are known to be sound."""

import io
import sys
from collections.abc import Sequence
from contextlib import suppress

from .arguments import PROGRAM, Mistake, one_line, parse
from .stopping import stopping_cleanly


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    arguments = parse(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a channel's name may not fit the terminal's encoding
    try:
        with stopping_cleanly():
            from .plans import clean_files, demonstrate

            return 0 if (clean_files if arguments.files else demonstrate)(arguments) else 1
    except (Mistake, ValueError, OSError) as error:
        print(f"{PROGRAM}: error: {one_line(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        with suppress(OSError):  # the terminal may have gone
            print(f"{PROGRAM}: stopped", file=sys.stderr)
        return 130
