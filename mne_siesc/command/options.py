"""What on the command line decides the samples of an output."""

import shlex
from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path

from .._base.pace import HUMAN, Pace
from .arguments import Mistake
from .paths import absolute

# Pairs of options that cannot both hold, and why.
CLASHES = (
    ("heart", "learn_from", "each supplies the heart"),
    ("heart", "person", "each supplies the heart"),
    ("learn_from", "person", "each supplies the heart"),
    ("heart", "save_heart", "no heart is learnt that could be saved"),
    ("heart", "expect_heart", "no heart is learnt, and only the saved one is sought"),
    ("heart", "ecg_ch", "the saved heart finds the beats"),
)
NEED_OUR_METHOD = ("learn_from", "heart", "person", "save_heart", "expect_heart")


@dataclass(frozen=True)
class Options:
    """All on the command line that decides what an output holds."""

    method: str
    heart_rate: tuple[float, float]
    picks: list[str] | None = None
    ecg_ch: str | None = None
    sfreq: float | None = None
    format: str | None = None  # "csv" and "same" decide more than the output's name shows
    learn_from: Path | None = None
    heart_files: tuple[Path, ...] = ()
    person: str | None = None  # the pattern
    expect_heart: bool = False
    beats_from: Path | None = None  # this file's own table

    @classmethod
    def checked(cls, arguments: Namespace) -> "Options":
        """Those that all the files share."""
        heart_rate = tuple(arguments.heart_rate)
        Pace.checked(heart_rate, 1e6)
        _refuse_clashes(arguments)
        return cls(
            arguments.method,
            heart_rate,
            arguments.picks,
            arguments.ecg_ch,
            arguments.sfreq,
            format=arguments.format if arguments.format in ("csv", "same") else None,
            learn_from=arguments.learn_from and absolute(arguments.learn_from),
            heart_files=tuple(map(absolute, arguments.heart or ())),
            person=arguments.person,
            expect_heart=arguments.expect_heart,
        )

    @property
    def corrections(self) -> list[Path]:
        """The files by which the user says what the heart is, or where it beats."""
        return [*self.heart_files, *filter(None, [self.beats_from])]

    @property
    def files(self) -> list[Path]:
        """Every file that they name."""
        return [*filter(None, [self.learn_from]), *self.corrections]

    def __str__(self) -> str:
        settings = {
            "method": self.method,
            "heart-rate": ",".join(f"{limit:g}" for limit in self.heart_rate),
            "picks": self.picks and ",".join(map(shlex.quote, sorted(self.picks))),
            "ecg-ch": self.ecg_ch and shlex.quote(self.ecg_ch),
            "sfreq": self.sfreq and f"{self.sfreq:.10g}",
            "learn-from": self.learn_from and shlex.quote(str(self.learn_from)),
            "format": self.format,
            "heart": ",".join(shlex.quote(path.name) for path in self.heart_files),
            "person": self.person and shlex.quote(self.person),
            "expect-heart": self.expect_heart and "yes",
            "beats-from": self.beats_from and shlex.quote(self.beats_from.name),
        }
        return " ".join(f"{name}={value}" for name, value in settings.items() if value)


def _refuse_clashes(arguments: Namespace) -> None:
    given = {name for name, value in vars(arguments).items() if value}
    for one, other, why in CLASHES:
        if {one, other} <= given:
            raise Mistake(f"{_flag(one)} and {_flag(other)} do not go together: {why}. Leave one out.")
    if {"beats_from", "ecg_ch"} <= given and "learn_from" not in given:
        raise Mistake("--beats-from and --ecg-ch do not go together: each supplies the beats. Leave one out.")
    if "heart" in given and tuple(arguments.heart_rate) != HUMAN:
        raise Mistake("--heart and --heart-rate do not go together: a saved heart has its own range. Leave one out.")
    if arguments.method == "paper" and (name := next(filter(given.__contains__, NEED_OUR_METHOD), None)):
        cause = "weighs no evidence for a heart" if name == "expect_heart" else "learns no heart to use again"
        raise Mistake(f"The published method {cause}. Leave out --method paper or {_flag(name)}.")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
