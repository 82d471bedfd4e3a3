"""The sections of a run's page on its network: the graph, the links' use, the messages, the links and the routes."""

from html import escape
from math import comb
from typing import TYPE_CHECKING

from backhaul_analysis._names import Names
from backhaul_analysis.reports import _html as html
from backhaul_analysis.reports._events import direction_name
from backhaul_analysis.reports._frames import MAX_LINKS, MAX_STATIONS
from backhaul_analysis.reports._gathered import Gathered
from backhaul_analysis.reports._link_use import USE_COLUMNS, bars, fullest_first, fullest_in_words, use_table
from backhaul_analysis.reports._traffic import LinkSeries, worst_first, worst_link
from backhaul_emulator.records import Record

if TYPE_CHECKING:
    from backhaul_analysis.reports._charts import Charts
    from backhaul_analysis.reports._drawings import Drawings

MAX_ROWS = 200
_MAX_BARS = 8
_STATIONS = """<div class="scroll"><table><thead><tr><th>Station</th><th>Progress</th><th>Steps</th>
<th>Staleness</th></tr></thead><tbody id="stations"></tbody></table></div>"""
_ENLARGE = '<label class="enlarge"><input type="checkbox" autocomplete="off"> Enlarge</label>'


class NetworkSections:
    """Each public method returns a section's pieces, or none if there is nothing to show."""

    def __init__(self, seen: Gathered, charts: "Charts", drawings: "Drawings") -> None:
        self._seen, self._roster, self._charts, self._drawings = seen, seen.roster, charts, drawings
        self._has_messages = seen.level == "messages"
        self._packets = "packets" if seen.run.is_routed else "messages"  # what a link counts

    def network(self) -> list[str]:
        seen, roster, stations = self._seen, self._roster, len(self._roster.node_of)
        text = "At the slider's time." + (" Squares are switches." if roster.switches else "")
        text += "" if roster.gateway is None else " The gateway has a green ring."
        text += " Dotted grey: down. Dashed orange: down one way. A link with an arrowhead carries only that way."
        text += f" A grey {'node' if roster.switches else 'station'} has crashed."
        if self._has_messages:
            text += f" A link's width shows its {self._packets} since the frame before, and × its drops."
        if seen.link_frames.total > MAX_LINKS:
            text += f" The first {MAX_LINKS:,} of {seen.link_frames.total:,} links are drawn."
        if self._has_messages and stations > MAX_STATIONS:
            text += f" The first {MAX_STATIONS} of {stations:,} stations are listed."
        link = worst_link(seen.used_links)
        worst = [link["src"], link["dst"]] if link else []
        if worst:
            text += (
                f" The red band marks the link that fared worst, {direction_name(worst[0], worst[1], roster.nodes)}."
            )
        drawn = self._drawing("network", self._drawings.network(worst))
        return [html.tag("h2", "Network"), html.hint(text), _panes(drawn, _STATIONS if self._has_messages else "")]

    def use(self) -> list[str]:
        links, names = fullest_first(self._seen.run.cables), self._roster.nodes
        if not links:
            return []
        text = "What each direction was offered, on average over the run, as a share of its rate."
        text += " The users' data is what it can carry at the end." if "use_by_users" in links[0] else ""
        text += " Each half of a link shows the direction that leaves its end. A grey half has no rate, or was idle."
        if len(links) > 2 * MAX_LINKS:
            text += f" The fullest {2 * MAX_LINKS:,} of {len(links):,} directions are drawn."
        if len(links) > _MAX_BARS:
            text += f" The bars are the fullest {_MAX_BARS} of {len(links):,} directions."
        drawn = self._drawing("use", self._drawings.use(links[: 2 * MAX_LINKS]))
        return [
            html.tag("h2", "Use of the links"),
            f'<p id="fullest">{escape(fullest_in_words(links, names))}</p>',
            html.hint(text),
            _panes(drawn, bars(links[:_MAX_BARS], names)),
            html.folded(_listing("Use by link", "fullest", len(links)), use_table(links[:MAX_ROWS], names)),
        ]

    def messages(self) -> list[str]:
        seen, heading = self._seen, html.tag("h2", "Messages")
        if not self._has_messages:
            return [
                heading,
                html.tag("p", f'With log.level = "{seen.level}" the log holds no messages or steps to show.'),
            ]
        if not seen.run.links:
            return [heading, html.tag("p", "No message was sent.")]
        key = "A line runs from a message's sending to a dot at its delivery. × is a drop, drawn beside its sender."
        key += " A message that is still in flight at the end is a ring at its sending, and a dashed line"
        key += " that stops half way. Switches have no lanes." if seen.run.is_routed else "."
        return [
            heading,
            html.hint(key),
            '<p id="message-count" role="status"></p>',
            self._charts.sequence(self._roster),
        ]

    def links(self) -> list[str]:
        seen, links, names = self._seen, self._seen.links, self._roster.nodes
        if not self._has_messages or not links.directions:
            return []
        text = "Hop by hop. A packet is a message or one of its fragments. " if seen.run.is_routed else ""
        text += f"In bins of {1e3 * links.bin_s:.3g} ms. "
        text += f"The queue is the most {self._packets} waiting or travelling at once." + _worst_of(links)
        worst = worst_link(seen.used_links)
        return [
            html.tag("h2", "Links"),
            html.hint(text),
            f'<p id="worst">{escape(_worst_in_words(worst, names, self._packets))}</p>' if worst else "",
            _menu("direction", "In blue, with the others in grey", links, names, bool(worst)),
            self._charts.links(links, names, self._packets),
        ]

    def routes(self) -> list[str]:
        seen, routes, names = self._seen, self._seen.routes, self._roster.stations
        if not routes.directions:
            return []
        text = f"At the slider's time. {self._peers_in_words()} The green band is the chosen route, over the links"
        text += " in grey." + _worst_of(routes)
        worst = worst_link(seen.run.links)
        parts = [
            html.tag("h2", "Peers and routes"),
            html.hint(text),
            f'<p id="worst-route">{escape(_worst_in_words(worst, names, "messages"))}</p>' if worst else "",
            _menu("route", "Route", routes, names, bool(worst)),
            '<p id="route-taken" role="status"></p>',
            self._drawing("peering", self._drawings.peers(seen.peer_frames.links)),
        ]
        if self._has_messages and seen.run.links:
            text = f"End to end, in bins of {1e3 * routes.bin_s:.3g} ms. The chosen route is blue, and the others grey."
            parts += [html.hint(text), self._charts.routes(routes, names)]
        return parts

    def tables(self) -> list[str]:
        run, parts = self._seen.run, []
        if links := self._seen.used_links:
            parts.append(_counts("link-list", "Counts by link", links, self._roster.nodes))
        if run.is_routed and run.links:
            parts.append(_counts("route-list", "Counts by route", run.labelled_routes(), self._roster.stations))
        return parts

    def _peers_in_words(self) -> str:
        pairs = self._seen.peer_pairs
        if self._seen.peer_frames.links:
            return "A purple line joins two peers, and is dotted or dashed while their routes are broken."
        if pairs == comb(len(self._roster.node_of), 2):
            return "Every station peers with every other, which is not drawn."
        return f"The {pairs:,} pairs of peers are too many to draw; routes.csv lists them."

    def _drawing(self, name: str, plot: object) -> str:
        enlarge = "" if self._drawings.is_small else _ENLARGE
        return f'<div class="drawing">{enlarge}<div class="scroll">{self._charts.place(name, plot)}</div></div>'


def _panes(*panes: str) -> str:
    return f'<div class="panes">{"".join(panes)}</div>'


def _worst_of(series: LinkSeries) -> str:
    shown = len(series.directions)
    return f" The worst {shown} of {series.total:,} directions are shown." if series.total > shown else ""


def _worst_in_words(link: Record, names: Names, noun: str) -> str:
    text = f"{direction_name(link['src'], link['dst'], names)} fared worst: "
    text += f"of {link['sent'] + link['duplicated']:,} {noun}, {link['dropped']:,} were dropped "
    text += f"and {link['in_flight']:,} were in flight at the end."
    if link["delivered"]:
        text += f" The rest took {1e3 * link['mean_delay_s']:.4g} ms on average."
    return text


def _menu(name: str, label: str, series: LinkSeries, names: Names, has_worst: bool) -> str:
    """In the order of the ends' numbers. An option's value is its rank, the worst first."""
    options = []
    for rank, (src, dst) in sorted(enumerate(series.directions), key=lambda pair: pair[1]):
        text = direction_name(src, dst, names) + (" (worst)" if has_worst and rank == 0 else "")
        options.append(f'<option value="{rank}">{escape(text)}</option>')
    return f'<label>{label}: <select id="{name}" autocomplete="off">{"".join(options)}</select></label>'


def _listing(title: str, first: str, count: int) -> str:
    return f"{title} (the {first} {MAX_ROWS})" if count > MAX_ROWS else f"{title}, the {first} first"


def _counts(name: str, title: str, links: list[Record], names: Names) -> str:
    elsewhere = ("src", "dst", "src_label", "dst_label", *USE_COLUMNS)
    columns = sorted((column for column in links[0] if column not in elsewhere), key=lambda column: column != "route")
    rows = (
        [names[link["src"]], names[link["dst"]], *(link[column] for column in columns)]
        for link in worst_first(links)[:MAX_ROWS]
    )
    table = html.sortable_table(name, ["src", "dst", *columns], rows, keys=2)
    return html.folded(_listing(title, "worst", len(links)), table)
