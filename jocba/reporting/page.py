"""A document as one self-contained web page."""

import base64
import html
import io
from collections.abc import Iterable

from jocba import __version__
from jocba.errors import MissingExtraError
from jocba.reporting.document import Document, Plot, Table
from jocba.reporting.formats import visible

_MOST_ROWS = 1000
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 64rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.5rem } h2 { font-size: 1.1rem; margin: 2rem 0 .5rem }
.answer, .notes { padding: .1rem 1rem; margin: 1rem 0; border-left: .3rem solid }
.answer { background: #eaf3f9; border-color: #0072b2; font-size: 1.1rem }
.notes { background: #fdf4e3; border-color: #e69f00 }
.caption, footer { color: #555; font-size: .9rem } footer { margin-top: 2rem; border-top: 1px solid #ddd }
.scroll { overflow-x: auto } img { max-width: 100% }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: .95rem }
th, td { padding: .2rem .7rem; text-align: right; border-bottom: 1px solid #e4e4e4; white-space: nowrap }
th { border-bottom: 2px solid #888 } .text { text-align: left }
td.text { white-space: normal; overflow-wrap: anywhere; min-width: 9rem }
"""


def to_html(document: Document) -> str:
    """The answer first, then notes, plots and tables. The page has no script and loads nothing."""
    title = _escaped(document.title)
    parts = [
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>",
        _block("div", "answer", document.answer),
        _block("div", "notes", document.notes),
        _plots(document.plots),
        *map(_table, document.tables),
        _block("footer", "about", [*document.about, f"Made by jocba {__version__}."]),
        "</body>\n</html>\n",
    ]
    return "\n".join(filter(None, parts))


def _escaped(text: str) -> str:
    return html.escape(visible(text))


def _block(tag: str, kind: str, texts: Iterable[str]) -> str:
    body = "".join(f"<p>{_escaped(text)}</p>" for text in texts if text)
    return body and f'<{tag} class="{kind}">{body}</{tag}>'


def _plots(plots: Iterable[Plot]) -> str:
    try:
        return "\n".join(map(_plot, plots))
    except MissingExtraError as error:
        return _block("div", "notes", [f"This page has no plots, because {error}."])


def _plot(plot: Plot) -> str:
    from jocba.reporting.plots import figure

    drawing = io.BytesIO()
    with figure(size=(8.6, 4.2)) as (canvas, axes):
        import matplotlib

        plot.draw(axes)
        # Text stays text, so that the browser finds a font for names in any script.
        with matplotlib.rc_context({"svg.fonttype": "none"}):
            canvas.savefig(drawing, format="svg", metadata={"Date": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(drawing.getvalue()).decode()}"
    title = _escaped(plot.title)
    return f'<h2>{title}</h2>\n<img alt="{title}" src="{source}">{_block("div", "caption", [plot.caption])}'


def _table(table: Table) -> str:
    kinds = [' class="text"' * column.is_text for column in table.columns]

    def row(tag: str, cells: Iterable[str]) -> str:
        tagged = (f"<{tag}{kind}>{_escaped(cell)}</{tag}>" for kind, cell in zip(kinds, cells, strict=True))
        return f"<tr>{''.join(tagged)}</tr>\n"

    head = row("th", (column.heading for column in table.columns))
    rows = zip(*table.cells(_MOST_ROWS), strict=True)
    body = "".join(row("td", cells) for cells in rows)
    return (
        f'<h2>{_escaped(table.title)}</h2>\n<div class="scroll"><table>\n<thead>{head}</thead>\n'
        f"<tbody>\n{body}</tbody></table></div>"
        + _block("div", "caption", [table.omission(_MOST_ROWS), table.caption])
    )
