"""What a channel's label and unit say."""

import re
import unicodedata

_VOLTS = re.compile(r"(|m|milli|u|μ|micro|n|nano|k|kilo) ?(?:v|volts?)")
_PREFIXES = {"": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "μ": 1e-6, "micro": 1e-6, "n": 1e-9, "nano": 1e-9}
_PREFIXES |= {"k": 1e3, "kilo": 1e3}
_SECONDS = {
    1.0: "s|secs?|seconds?|sek|seg|с|秒",
    1e-3: "ms|msecs?|millis|millisecs?|milliseconds?|мс",
    1e-6: "us|μs|[uμ]secs?|micros|microsecs?|microseconds?",
    1e-9: "ns|nanoseconds?",
    60.0: "mins?|minutes?",
    3600.0: "h|hrs?|hours?",
}
_CYRILLIC_VOLTS = {"в": "v", "мв": "mv", "мкв": "uv"}
_UNIT_PLACES = (
    re.compile(r"(.*?)\s*[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]()"),  # EMG (mV)
    re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]](.+)"),  # EMG (mV) left
    re.compile(r"(.*?)\s*(?:[,/;]| in )\s*([^\s,/;]+)()"),  # EMG, mV
    re.compile(r"(.*?)[\s_.-]+([^\W\d_]{2,}|s)()"),  # EMG_mV; but a lone V may be a lead, or vertical
    re.compile(r"()(\S{2,})()"),  # mV
)
_WIDE_BRACKETS = str.maketrans("（）［］，", "()[],")
_LONGEST_LABEL = 300  # anything longer is prose
# The name of a sensor of motion, or at the end of a label its unit.
_MOTION = re.compile(
    r"(?<![a-z])(acc(?!ess)|gyr|mag(?!nus)|imu(?![a-z])|beschl)|emg(acc|gyr)"
    r"|[(\[](m?(?-i:g)|m/s(\^?2|²|/s)|(deg|°|rad)/s|dps|[uµμ]t)[)\]]$",
    re.IGNORECASE,
)
NO_UNIT = re.compile(r"(no|arb(itrary|\.)?)[ _]?units?|unitless|dimensionless", re.IGNORECASE)
_UNCALIBRATED = re.compile(
    rf"{NO_UNIT.pattern}||a\.?u\.?|adc|adu|bits?|counts?|raw|lsb|none|nu|n/a|unknown|\?", re.IGNORECASE
)


def volts_per(unit: str) -> float | None:
    """The size of a unit of voltage, or None for any other."""
    plain = _plain(unit)
    match = _VOLTS.fullmatch(_CYRILLIC_VOLTS.get(plain, plain))
    return _PREFIXES[match[1]] if match else None


def seconds_per(unit: str) -> float | None:
    """The size of a unit of time, or None for any other."""
    plain = _plain(unit)
    return next((seconds for seconds, spellings in _SECONDS.items() if re.fullmatch(spellings, plain)), None)


def split_voltage(label: str) -> tuple[str, str]:
    """A label without the unit of voltage that it holds, and that unit. Other units stay in the label."""
    return next(((rest or label, unit) for rest, unit in _splits(label) if volts_per(unit)), (label, ""))


def time_unit(label: str) -> float | None:
    """The size of the unit of time that a label holds."""
    return next(filter(None, (seconds_per(unit) for _, unit in _splits(label))), None)


def channel_type(label: str, mark: str, unit: str) -> str:
    """MNE's type for a channel. ``mark`` is what else the file says of it, such as its sensor."""
    sensor, _, own = label.rpartition(": ")
    if tells_of_motion(label) or not (volts_per(unit) or _UNCALIBRATED.fullmatch(unit.strip())):
        return "misc"
    for text in (own, sensor, mark):
        if re.search("emg|electromyo|эмг|肌电|筋電", text, re.IGNORECASE):
            return "emg"
        if re.search("E[CK]G|(?<![A-Za-z])(?i:e[ck]g|electrocardio|экг)|心电|心電", text):
            return "ecg"
    return "misc"


def tells_of_motion(label: str) -> bool:
    """Whether a label is that of an accelerometer, a gyroscope or a magnetometer."""
    return bool(_MOTION.search(label.rpartition(": ")[2]))


def _splits(label: str) -> list[tuple[str, str]]:
    """Each way to read a label as a name and a unit."""
    label = label.translate(_WIDE_BRACKETS)
    matches = [place.fullmatch(label) for place in _UNIT_PLACES if len(label) <= _LONGEST_LABEL]
    return [(match[1] + match[3], match[2]) for match in matches if match]


def _plain(unit: str) -> str:
    # Â is what remains of a µ that was saved in UTF-8 and opened in a Western code page.
    return unicodedata.normalize("NFKC", unit).strip(" ()[].\0").removeprefix("Â").lower()
