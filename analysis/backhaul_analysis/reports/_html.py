"""The pieces of a page. Every text passes through `escape`, so users' text stays text."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from backhaul_analysis._files import write_atomically

_LONG_CELL = 40
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"


class Ranked(NamedTuple):
    """A table's cell that sorts by a number which its text does not simply show."""

    text: str
    rank: float


def asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def tag(name: str, text: object) -> str:
    return f"<{name}>{escape(str(text))}</{name}>"


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    body = "".join("<tr>" + "".join(map(_cell, row)) + "</tr>" for row in rows)
    head = "".join(tag("th", cell) for cell in header)
    return f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'


def sortable_table(name: str, header: Sequence[str], rows: Iterable[Sequence[Any]], keys: int = 0) -> str:
    """A table that sorts and filters, on a page that ends with `table_scripts`.

    The first `keys` columns say what a row is about. Without `autocomplete="off"`, a browser's Back would refill the
    filter and not apply it.
    """
    search = '<input type="search" autocomplete="off" placeholder="Filter rows" aria-label="Filter rows">'
    inside = f'{search} <output class="hint"></output>{table(header, rows)}'
    return f'<div class="sortable" id="{escape(name)}" data-keys="{keys:d}">{inside}</div>'


def table_scripts(names: list[str], numbered: bool) -> str:
    """The filters know the stations by these names and, if `numbered`, by their places in the list."""
    scripts = map(script, ("filter_words.js", "filter_stations.js", "filter.js", "tables.js"))
    return data("station-names", {"names": names, "numbered": numbered}) + "".join(scripts)


def hint(text: str) -> str:
    return f'<p class="hint">{escape(text)}</p>'


def headline(text: str) -> str:
    return f"<p>{tag('strong', text)}</p>"


def bullets(sentences: Iterable[str]) -> str:
    items = "".join(tag("li", sentence) for sentence in sentences)
    return items and f"<ul>{items}</ul>"


def lead(parts: Iterable[str], alarm: bool = False) -> str:
    """The box that a page opens with."""
    return f'<section id="lead" class="{"alarm" if alarm else "calm"}">{"".join(parts)}</section>'


def script(name: str) -> str:
    return f"<script>{asset(name)}</script>"


def image(png: bytes, narrow: bytes | None, caption: str) -> str:
    """A figure, and perhaps another drawing of it for a phone."""
    choice = f'<source media="(max-width: 600px)" srcset="{_embedded(narrow)}">' if narrow else ""
    picture = f'<picture>{choice}<img alt="{escape(caption)}" src="{_embedded(png)}"></picture>'
    return f"<figure>{picture}{tag('figcaption', caption)}</figure>"


def folded(title: str, html: str) -> str:
    return f"<details>{tag('summary', title)}{html}</details>"


def scenario(resolved: Any) -> str:
    return folded("Scenario", tag("pre", orjson.dumps(resolved, option=orjson.OPT_INDENT_2).decode()))


def data(name: str, value: Any) -> str:
    text = orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY).decode().replace("<", "\\u003c")
    return f'<script type="application/json" id="{name}">{text}</script>'


def write_page(path: Path, title: str, parts: Iterable[str]) -> Path:
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"{tag('title', title)}<style>{asset('page.css')}</style>"
    )
    body = "\n".join([tag("h1", title), *parts])
    write_atomically(
        path, f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'.encode()
    )
    return path


def _embedded(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


def _cell(cell: Any) -> str:
    if isinstance(cell, Ranked):
        return f'<td data-rank="{float(cell.rank)}">{escape(cell.text)}</td>'
    if isinstance(cell, str) and len(cell) > _LONG_CELL:
        return f'<td class="prose">{escape(cell)}</td>'
    return tag("td", _shown(cell))


def _shown(cell: Any) -> str:
    if isinstance(cell, float):
        return f"{cell:.4g}"
    if type(cell) is int:
        return f"{cell:,}"
    return "–" if cell is None else str(cell)
