"""The parts of an HTML page that needs no other file. Every text that passes through here stays text."""

import base64
import html
import io
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; background: #fff; max-width: 1080px; margin: 0 auto;
  padding: 12px 20px 40px; overflow-wrap: break-word }
h1, td { overflow-wrap: anywhere }
h1 { font-size: 22px; margin: 0 } h2 { font-size: 18px; margin: 28px 0 6px } p, ul { margin: 6px 0 }
figure { margin: 8px 0 } figure img { width: 100%; height: auto } a { color: #1f68a8 }
.note, figcaption { color: #555; font-size: 14px } summary { cursor: pointer }
.verdict { border-left: 6px solid; border-radius: 4px; padding: 4px 14px; margin: 10px 0 }
.verdict strong { font-size: 17px } .wide { overflow-x: auto }
.good { border-color: #2e7d32; background: #e9f5ea } .doubtful { border-color: #c77700; background: #fff3d9 }
.failed { border-color: #b3261e; background: #fde9e7 } .unchanged { border-color: #6b4fa0; background: #f0ebf8 }
.badge { padding: 2px 8px; border-radius: 4px; white-space: nowrap } .figure { white-space: nowrap }
table { border-collapse: collapse; width: 100% } td img { display: block; width: 300px }
th, td { text-align: left; padding: 5px 10px; border-bottom: 1px solid #ddd } td ul { margin: 0; padding-left: 18px }
blockquote { margin: 6px 0; padding: 8px 14px; background: #f4f4f4; user-select: all }
"""
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def text(value: object) -> str:
    """A value as HTML text. The bytes of a file name that is not UTF-8 become question marks."""
    return html.escape(str(value).encode("utf-8", "replace").decode())


def document(title: str, body: Iterable[str], head: str = "") -> str:
    """A whole page, from its title as text and its other parts as HTML."""
    lines = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        head,
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
        f"<title>{text(title)}</title><style>{STYLE}</style></head><body><h1>{text(title)}</h1>",
        *body,
        "</body></html>\n",
    ]
    return "\n".join(lines)


def table(headings: Sequence[str], rows: Iterable[Iterable[str]]) -> str:
    """A table, from its headings as text and its cells as HTML."""
    head = "".join(f"<th>{text(heading)}</th>" for heading in headings)
    body = "\n".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in rows)
    return f'<div class="wide"><table class="table table-sm"><tr>{head}</tr>\n{body}</table></div>'


def figure_cell(value: object) -> str:
    """A figure with its unit, which stays on one line."""
    return f'<span class="figure">{text(value)}</span>'


def bullets(lines: Sequence[str], most: int) -> str:
    """A list of texts. Those beyond ``most`` are folded away."""
    first, rest = ("".join(f"<li>{text(line)}</li>" for line in part) for part in (lines[:most], lines[most:]))
    more = folded(f"{len(lines) - most} more", f"<ul>{rest}</ul>") if rest else ""
    return f"<ul>{first}</ul>{more}" if first else more


def folded(summary: str, html: str) -> str:
    """Some HTML that a click on a text opens."""
    return f"<details><summary>{text(summary)}</summary>{html}</details>"


def encoded(figure: "Figure") -> str:
    """A figure as PNG in base 64."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130)
    return base64.b64encode(buffer.getvalue()).decode()


def image(png: str, description: str) -> str:
    """An image from `encoded`."""
    return f'<img src="data:image/png;base64,{png}" alt="{text(description)}">'
