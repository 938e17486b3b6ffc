"""Work that can pause. A batch run completes it at once; a live stream takes one step with each hop."""

from collections.abc import Generator
from typing import TypeVar

Result = TypeVar("Result")
Steps = Generator[None, None, Result]


def complete(steps: Steps[Result]) -> Result:
    """Take every step, and return the result."""
    while True:
        try:
            next(steps)
        except StopIteration as done:
            return done.value
