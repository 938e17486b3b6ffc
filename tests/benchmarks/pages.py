"""The measured parts of the pages. Each stands between ``<!-- NAME -->`` and ``<!-- end -->``."""

import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BENCHMARKS = ROOT / "docs" / "benchmarks.md"
README = ROOT / "README.md"
OURS = "mne-siesc"


def _split(page, name):
    """The text of a page before, between and after two markers."""
    found = re.fullmatch(rf"(.*<!-- {name} -->\n)(.*?)(<!-- end -->.*)", page.read_text(encoding="utf-8"), re.DOTALL)
    if not found:
        raise ValueError(f"{page} has no <!-- {name} --> with an <!-- end --> after it.")
    return found.groups()


def read_between(page, name):
    return _split(page, name)[1].strip()


def write_between(page, name, text):
    before, _, after = _split(page, name)
    page.write_text(f"{before}\n{text}\n\n{after}", encoding="utf-8", newline="\n")


def as_markdown(header, rows):
    lines = [f"| {' | '.join(cells)} |" for cells in (header, *rows)]
    return "\n".join([lines[0], "|---|" + "--:|" * (len(header) - 1), *lines[1:]])


def read_table(name):
    """A table of the benchmarks' page, as the text of each cell by its row and its column."""
    lines = [[cell.strip() for cell in line.split("|")[1:-1]] for line in read_between(BENCHMARKS, name).splitlines()]
    return {label: dict(zip(lines[0][1:], cells, strict=True)) for label, *cells in lines[2:]}


def _count(name, start, label, best):
    """Our sum over the columns that ``start`` so, and the best peer's. Each heading ends in its number of cases."""
    table = read_table(name)
    columns = [column for column in table[OURS] if column.startswith(start)]
    sums = {method: sum(int(row[column]) for column in columns) for method, row in table.items()}
    ours = sums.pop(OURS)
    top = best(sums.values())
    leaders = [method for method, count in sums.items() if count == top]
    cases = sum(int(column.split()[-1]) for column in columns)
    return [f"{label}, of {cases}", str(ours), f"{top} ({'all' if len(leaders) == len(sums) else ', '.join(leaders)})"]


def headlines():
    """The README's figures, by their markers, as the benchmarks' page now has them."""
    real = [
        _count("found", "Lead", "Plain hearts found, against an ECG lead", max),
        _count("found", "Model", "Plain hearts found, against model-labelled beats", max),
        _count("left", ("Lead", "Model"), "Power at the beats right to 2 dB after cleaning", max),
        _count("false_hearts", "Limb", "False hearts in limb EMG", min),
    ]
    methods = [OURS, "RespMech", "ReSurfEMG gating", "ReSurfEMG wavelets", "30 Hz high-pass"]
    fatigue = read_table("fatigue")
    mixtures = read_table("mixtures")
    errors = [
        [label, *(f"{table[method][column]} {unit}" for method in methods)]
        for label, table, column, unit in (
            ("RMS", fatigue, "RMS, %, −5 dB", "%"),
            ("Median frequency", fatigue, "Median frequency, Hz, −5 dB", "Hz"),
            ("Its slope with fatigue", fatigue, "Its slope, %, −5 dB", "%"),
            ("The waveform, as a share of the EMG's power", mixtures, "−5 dB", "%"),
            ("The same, with many ventricular beats", mixtures, "Ventricular, −5 dB", "%"),
        )
    ]
    seconds = float(read_table("speed")[OURS]["10 min"]) / 1000
    return {
        "real": as_markdown(["Channels", OURS, "Best peer"], real),
        "errors": as_markdown(["Median error in", *methods], errors),
        "speed": f"Ten minutes of one channel at 2 kHz are cleaned in about {seconds:.1g} s of processor time.",
    }
