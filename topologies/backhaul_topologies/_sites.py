"""Linking sites whose positions are known. A new way is a function of their distances and an entry in SITE_KINDS."""

from collections.abc import Callable, Iterable, Sequence
from itertools import combinations, pairwise, permutations

import networkx as nx
import numpy as np

from backhaul_topologies._earth import Coordinates, arcs, on_sphere
from backhaul_topologies._generators import usual_radius
from backhaul_topologies._graph import MAX_SITES, check_size
from backhaul_userinput import InputError

GEOMETRIC_KINDS = ("random-geometric", "nearest")  # those that follow a problem's positions
_EXACT_RING_UP_TO = 9
_Edges = Iterable[tuple[int, int]]


def _tour(distances: Coordinates) -> list[int]:
    """The shortest ring of a few sites. Of more, a greedy one with its crossings undone (2-opt)."""
    count = len(distances)
    if count <= _EXACT_RING_UP_TO:
        tours = np.array([(0, *rest) for rest in permutations(range(1, count))])
        return tours[distances[tours, np.roll(tours, 1, axis=1)].sum(axis=1).argmin()].tolist()
    tour, free = np.zeros(count + 1, dtype=int), np.arange(count) > 0
    for place in range(1, count):
        tour[place] = np.where(free, distances[tour[place - 1]], np.inf).argmin()
        free[tour[place]] = False
    improved = True
    while improved:
        improved = False
        for i in range(count - 2):
            a, b, c, d = tour[i], tour[i + 1], tour[i + 2 : -1], tour[i + 3 :]
            gains = distances[a, b] + distances[c, d] - distances[a, c] - distances[b, d]
            if gains.max() > 1e-6:
                end = i + 3 + gains.argmax()
                tour[i + 1 : end], improved = tour[i + 1 : end][::-1].copy(), True
    return tour[:-1].tolist()


def _ring(distances: Coordinates) -> _Edges:
    tour = _tour(distances)
    return pairwise([*tour, tour[0]] if len(tour) > 1 else tour)


def _line(distances: Coordinates) -> _Edges:
    """The ring without its longest link."""
    return sorted(_ring(distances), key=lambda edge: distances[edge])[: len(distances) - 1]


def _star(distances: Coordinates, switches: Sequence[int] = ()) -> _Edges:
    hub = min(switches or range(len(distances)), key=distances.sum(axis=1).__getitem__)
    return ((hub, site) for site in range(len(distances)) if site != hub)


def _mesh(distances: Coordinates) -> _Edges:
    check_size(len(distances), len(distances) * (len(distances) - 1) // 2)
    return combinations(range(len(distances)), 2)


def _tree(distances: Coordinates) -> _Edges:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import minimum_spanning_tree

    ends = minimum_spanning_tree(csr_array(np.triu(distances + 1, 1))).nonzero()  # a zero would mean no link
    return zip(*(end.tolist() for end in ends), strict=True)


def _nearest(distances: Coordinates, degree: int | None = None) -> _Edges:
    """By default two neighbours each, and the spanning tree's links, which keep distant groups connected."""
    count = len(distances)
    if degree is not None and degree >= count:
        raise InputError(f"a site has {count - 1} others to be near, so the degree cannot be {degree}")
    check_size(count, count * (degree or 2) // 2)
    for site, row in enumerate(distances):
        others = [other for other in np.argsort(row, kind="stable")[: 1 + (degree or 2)].tolist() if other != site]
        yield from ((site, other) for other in others[: degree or 2])
    if not degree:
        yield from _tree(distances)


SITE_KINDS: dict[str, Callable[..., _Edges]] = {
    "ring": _ring,
    "star": _star,
    "mesh": _mesh,
    "line": _line,
    "tree": _tree,
    "nearest": _nearest,
}


def link_sites(sites: nx.Graph, how: str | _Edges, **keys: int) -> nx.Graph:
    """The sites, linked by a kind or by the given edges. Each link has its distance, if both ends have a place."""
    distances = _distances(sites)
    if isinstance(how, str) and how not in SITE_KINDS:
        raise InputError(f"sites cannot be linked as {how}; choose from {', '.join(SITE_KINDS)}")
    has_directions = how == "ring" or not isinstance(how, str)
    if how == "star":
        how = _star(distances, [node for node, is_switch in sites.nodes(data="switch") if is_switch])
    elif isinstance(how, str):
        how = SITE_KINDS[how](distances, **keys)
    graph = nx.create_empty_copy(sites)
    links = list(how)
    graph.add_edges_from(sorted(map(sorted, links)))
    if has_directions:
        graph.graph["arcs"] = links
    lengths = {
        link: {} if np.isnan(distances[link]) else {"distance": f"{distances[link]:.2f}m"} for link in graph.edges
    }
    graph.graph["links"] = lengths | {(b, a): length for (a, b), length in lengths.items()}
    return graph


def link_positions(
    positions: Coordinates, side: float, kind: str, radius: float | None = None, **keys: int
) -> nx.Graph:
    """A graph of one of the GEOMETRIC_KINDS, on points in a square of this side. Its links do not wrap around.

    The radius is a share of the side. Left to its default, it grows as far as it takes to connect the graph.
    """
    from scipy.spatial.distance import cdist

    if len(positions) > MAX_SITES:
        raise InputError(f"a {kind} graph can link {MAX_SITES:,} given positions, not {len(positions):,}")
    distances, graph = cdist(positions, positions), nx.Graph()
    graph.add_nodes_from((node, {"position": tuple(place)}) for node, place in enumerate(positions.tolist()))
    if kind == "nearest":
        graph.add_edges_from(sorted(map(sorted, _nearest(distances, **keys))))
        return graph
    if radius is None:
        reach = max([side * usual_radius(len(positions)), *(distances[edge] for edge in _tree(distances))])
    else:
        reach = side * radius
    near = np.triu(distances <= reach, 1)
    check_size(len(positions), int(near.sum()))
    graph.add_edges_from(np.argwhere(near).tolist())
    return graph


def _distances(sites: nx.Graph) -> Coordinates:
    from scipy.spatial.distance import cdist

    on_earth = any(degrees for _, degrees in sites.nodes(data="degrees"))
    places = sites.nodes(data="degrees" if on_earth else "position", default=(np.nan, np.nan))
    points = np.array([place for _, place in places])
    return arcs(cdist(on_sphere(points), on_sphere(points))) if on_earth else cdist(points, points)
