"""Results as a notebook shows them. Every text is escaped."""

import base64
from collections.abc import Callable, Iterable
from html import escape
from typing import TYPE_CHECKING

from backhaul_userinput import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def card(
    headline: str, sentences: Iterable[str], facts: Iterable[tuple[str, object]], plot: Callable[[], "Figure"]
) -> str:
    items = "".join(f"<li>{escape(sentence)}</li>" for sentence in sentences)
    rows = "".join(f"<tr><th>{escape(name)}</th><td>{escape(_text(value))}</td></tr>" for name, value in facts)
    return (
        f"<div><p><b>{escape(headline)}</b></p>{items and f'<ul>{items}</ul>'}<table>{rows}</table>{_image(plot)}</div>"
    )


def _text(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _image(plot: Callable[[], "Figure"]) -> str:
    from backhaul_analysis.plots import render

    try:
        image = base64.b64encode(render(plot(), "png", 110)).decode()
    except InputError as error:
        return f"<p>No figure: {escape(str(error))}</p>"
    return f'<img alt="The figure that plot() draws" src="data:image/png;base64,{image}">'
