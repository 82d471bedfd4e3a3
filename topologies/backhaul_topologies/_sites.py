"""Linking sites whose positions are known. A new way is a function of their `Places` and an entry in SITE_KINDS."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import combinations, pairwise, permutations

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from backhaul_topologies._earth import Coordinates
from backhaul_topologies._generators import usual_radius
from backhaul_topologies._graph import MAX_SITES, check_size
from backhaul_topologies._places import Places
from backhaul_userinput import InputError

GEOMETRIC_KINDS = ("random-geometric", "nearest")  # those that follow a problem's positions
_EXACT_RING_UP_TO = 9
_Edges = Iterable[tuple[int, int]]


def _tour(places: Places) -> list[int]:
    """The shortest ring of a few sites. Of more, a greedy one with its crossings undone."""
    count = len(places)
    if count <= _EXACT_RING_UP_TO:
        tours = np.array([(0, *rest) for rest in permutations(range(1, count))])
        return tours[places.between(tours, np.roll(tours, 1, axis=1)).sum(axis=1).argmin()].tolist()
    tour, free = [0], np.arange(1, count)
    while len(free):
        nearest = places.between(tour[-1], free).argmin()
        tour.append(free[nearest])
        free = np.delete(free, nearest)
    return _uncrossed(places, np.array([*tour, 0]))


def _uncrossed(places: Places, tour: NDArray[np.intp]) -> list[int]:
    """2-opt: the links a–b and c–d give way to a–c and b–d, for as long as that shortens the closed `tour`."""
    legs, improved = places.between(tour[:-1], tour[1:]), True
    while improved:
        improved, from_a = False, places.between(tour[0], tour[2:])
        for i in range(len(tour) - 3):
            from_b = places.between(tour[i + 1], tour[i + 3 :])
            gains = legs[i] + legs[i + 2 :] - from_a[:-1] - from_b
            if gains.max() > 1e-6:
                end = i + 3 + gains.argmax()
                tour[i + 1 : end], improved = tour[i + 1 : end][::-1].copy(), True
                legs[i:end] = places.between(tour[i:end], tour[i + 1 : end + 1])
                from_b = places.between(tour[i + 1], tour[i + 3 :])
            from_a = from_b
    return tour[:-1].tolist()


def _ring(places: Places) -> _Edges:
    tour = _tour(places)
    return pairwise([*tour, tour[0]] if len(tour) > 1 else tour)


def _line(places: Places) -> _Edges:
    """The ring without its longest link."""
    links = list(_ring(places))
    return [links[index] for index in np.argsort(_lengths(places, links), kind="stable")[:-1]]


def _star(places: Places, switches: Sequence[int] = ()) -> _Edges:
    hub = min(switches or range(len(places)), key=lambda site: places.between(site).sum())
    return ((hub, site) for site in range(len(places)) if site != hub)


def _mesh(places: Places) -> _Edges:
    check_size(len(places), len(places) * (len(places) - 1) // 2)
    return combinations(range(len(places)), 2)


def _nearest(places: Places, degree: int | None = None) -> _Edges:
    """By default two neighbours each, and the spanning tree's links, which keep distant groups connected."""
    count = len(places)
    if degree is not None and degree >= count:
        raise InputError(f"a site has {count - 1} others to be near, so the degree cannot be {degree}")
    check_size(count, count * (degree or 2) // 2)
    for site in range(count):
        yield from ((site, other) for other in places.nearest(site, degree or 2))
    if not degree:
        yield from places.spanning_tree()


def _lengths(places: Places, links: _Edges) -> Coordinates:
    return places.between(*np.array(list(links), int).reshape(-1, 2).T)


SITE_KINDS: dict[str, Callable[..., _Edges]] = {
    "ring": _ring,
    "star": _star,
    "mesh": _mesh,
    "line": _line,
    "tree": Places.spanning_tree,
    "nearest": _nearest,
}


def link_sites(sites: nx.Graph, how: str | _Edges, **keys: int) -> nx.Graph:
    """The sites, linked by a kind or by the given edges. Each link has its distance, if both ends have a place."""
    places = _places(sites)
    if isinstance(how, str) and how not in SITE_KINDS:
        raise InputError(f"sites cannot be linked as {how}; choose from {', '.join(SITE_KINDS)}")
    has_directions = how == "ring" or not isinstance(how, str)
    if how == "star":
        how = _star(places, [node for node, is_switch in sites.nodes(data="switch") if is_switch])
    elif isinstance(how, str):
        how = SITE_KINDS[how](places, **keys)
    graph = nx.create_empty_copy(sites)
    links = list(how)
    graph.add_edges_from(sorted(map(sorted, links)))
    if has_directions:
        graph.graph["arcs"] = links
    measured = zip(graph.edges, _lengths(places, graph.edges).tolist(), strict=True)
    lengths = {link: {} if math.isnan(length) else {"distance": f"{length:.2f}m"} for link, length in measured}
    graph.graph["links"] = lengths | {(b, a): length for (a, b), length in lengths.items()}
    return graph


def link_positions(
    positions: Coordinates, side: float, kind: str, radius: float | None = None, **keys: int
) -> nx.Graph:
    """A graph of one of the GEOMETRIC_KINDS, on points in a square of this side. Its links do not wrap around.

    The radius is a share of the side. Left to its default, it grows as far as it takes to connect the graph.
    """
    if len(positions) > MAX_SITES:
        raise InputError(f"a {kind} graph can link {MAX_SITES:,} given positions, not {len(positions):,}")
    places, graph = Places(positions), nx.Graph()
    graph.add_nodes_from((node, {"position": tuple(place)}) for node, place in enumerate(positions.tolist()))
    if kind == "nearest":
        graph.add_edges_from(sorted(map(sorted, _nearest(places, **keys))))
        return graph
    if radius is None:
        reach = max([side * usual_radius(len(positions)), *_lengths(places, places.spanning_tree())])
    else:
        reach = side * radius
    later = [site + 1 + np.flatnonzero(places.between(site)[site + 1 :] <= reach) for site in range(len(places))]
    check_size(len(places), sum(map(len, later)))
    graph.add_edges_from((site, other) for site, others in enumerate(later) for other in others.tolist())
    return graph


def _places(sites: nx.Graph) -> Places:
    on_earth = any(degrees for _, degrees in sites.nodes(data="degrees"))
    places = sites.nodes(data="degrees" if on_earth else "position", default=(np.nan, np.nan))
    return Places(np.array([place for _, place in places]), on_earth)
