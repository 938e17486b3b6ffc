"""A share in words, with no more digits than an estimate deserves."""

# Beyond these a figure says nothing more.
LEAST = 0.001
MOST = 10.0


def percent(share: float, qualifier: str = "") -> str:
    """For example "0.4 %" or "35 %", after a ``qualifier`` such as "about"."""
    if share > MOST:
        return f"over {100 * MOST:.0f} %"
    value = 100 * max(share, LEAST)
    digits = f"{value:.1f}" if value < 9.95 else f"{float(f'{value:.2g}'):.0f}"
    return f"{qualifier} {digits} %".lstrip()
