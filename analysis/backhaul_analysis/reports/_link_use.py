"""How full the links were, in words and as bars."""

from html import escape

from backhaul_analysis._names import Names, rate_in_words
from backhaul_analysis.reports import _html as html
from backhaul_analysis.reports._events import direction_name
from backhaul_emulator.records import Record

PARTS = {"use_by_messages": "messages", "use_by_other": "other traffic", "use_by_users": "users' data"}
USE_COLUMNS = ("rate_bit_s", "use", *PARTS)


def fullest_first(links: list[Record]) -> list[Record]:
    """The directions that have a rate."""
    return sorted((link for link in links if link.get("use") is not None), key=lambda link: -link["use"])


def percent(share: float) -> str:
    return f"{100 * share:.3g}%" if share < 9.995 else f"{share:,.0%}"


def fullest_in_words(links: list[Record], names: Names) -> str:
    link = links[0]
    if not link["use"]:
        return "No link with a rate was offered anything."
    parts = ", ".join(f"{part} {percent(link[column])}" for column, part in PARTS.items() if link.get(column))
    text = f"{direction_name(link['src'], link['dst'], names)} is the fullest: "
    text += f"it was offered {percent(link['use'])} of its {rate_in_words(link['rate_bit_s'])} ({parts})."
    equals = sum(percent(other["use"]) == percent(link["use"]) for other in links[1:])
    return text + (f" {equals:,} more {'is' if equals == 1 else 'are'} as full." if equals else "")


def bars(links: list[Record], names: Names) -> str:
    """A stacked bar for each, on one scale. A line marks the rate, which an overloaded link goes beyond."""
    scale = 100 / max(1, links[0]["use"])
    shown = [column for column in PARTS if any(link.get(column) for link in links)]
    key = " ".join(f'<span><i class="{column}"></i> {escape(PARTS[column])}</span>' for column in shown)
    rows = []
    for link in links:
        name = html.tag("span", direction_name(link["src"], link["dst"], names))
        amount = f"<span>{html.tag('b', percent(link['use']))} of {rate_in_words(link['rate_bit_s'])}</span>"
        parts = "".join(f'<i class="{column}" style="width: {scale * link[column]:.2f}%"></i>' for column in shown)
        rows.append(f'<li>{name}{amount}<div style="--rate: {scale:.2f}%">{parts}</div></li>')
    return f'<div id="use-bars"><p class="hint">{key}</p><ol>{"".join(rows)}</ol></div>'


def use_table(links: list[Record], names: Names) -> str:
    parts = [column for column in PARTS if column in links[0]]
    rows = (
        [
            names[link["src"]],
            names[link["dst"]],
            html.Ranked(rate_in_words(link["rate_bit_s"]), link["rate_bit_s"]),
            *(html.Ranked(percent(link[column]), link[column]) for column in ("use", *parts)),
        ]
        for link in links
    )
    return html.sortable_table("use-list", ["src", "dst", "rate", "use", *map(PARTS.__getitem__, parts)], rows, keys=2)
