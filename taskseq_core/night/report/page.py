"""The pieces of an HTML page that needs no other file. Text is escaped unless it is `Html`."""

import base64
import html
from collections.abc import Iterable
from typing import TYPE_CHECKING

from taskseq_core.plots.images import render

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DPI = 110
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: #fff;
  max-width: 78em; margin: 1.5em auto; padding: 0 1em; overflow-wrap: break-word }
h2 { margin-top: 1.8em; border-bottom: 1px solid #ccc }
table { border-collapse: collapse; margin: .6em 0 }
th, td { text-align: left; vertical-align: top; padding: .25em 1.2em .25em .3em;
  border-bottom: 1px solid #e6e6e6; font-variant-numeric: tabular-nums }
img { max-width: 100%; height: auto; vertical-align: top }
pre { background: #f5f5f5; padding: 1em; overflow-x: auto }
summary { cursor: pointer; margin: .5em 0 }
.status { padding: .7em 1em; border-left: 5px solid #009e73; background: #eef8f4 }
.status.bad { border-color: #d55e00; background: #fdf1e7 }
.notice { padding: .7em 1em; border-left: 5px solid #0072b2; background: #eaf3f9 }
.poor { color: #a84300 }
.short { white-space: nowrap }
.beside { display: flex; flex-wrap: wrap; gap: 1em; align-items: flex-start }
.beside > div { flex: 1 1 20em }
"""


class Html(str):
    """Text that is markup already."""


def join(parts: Iterable[object]) -> Html:
    return Html("".join(p if isinstance(p, Html) else html.escape(str(p)) for p in parts))


def tag(name: str, *content: object, style: str = "") -> Html:
    """An element. `style` names its classes."""
    classes = f' class="{style}"' if style else ""
    return Html(f"<{name}{classes}>{join(content)}</{name}>")


def table(headings: Iterable[str], rows: Iterable[Iterable[object]]) -> Html:
    head = [tag("th", heading) for heading in headings]
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("table", tag("tr", *head) if head else "", *body)


def image(figure: "Figure", description: str) -> Html:
    width = round(figure.get_figwidth() * 90)
    data = base64.b64encode(render(figure, "png", _DPI)).decode("ascii")
    return Html(
        f'<img width="{width}" alt="{html.escape(description)}" src="data:image/png;base64,{data}">'
    )


def head(title: str) -> Html:
    """All that comes before a page's content."""
    return Html(
        '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"{tag('title', title)}\n<style>{_STYLE}</style>"
    )
