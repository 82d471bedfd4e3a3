"""Distances between sites, worked out a row at a time, so that memory grows only with the number of sites."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from backhaul_topologies._earth import Coordinates, arcs, on_sphere


class Places:
    """Rows of [x, y] in metres, or of longitude and latitude `on_earth`. A site without a place has NaN."""

    def __init__(self, points: Coordinates, on_earth: bool = False) -> None:
        self._axes = np.ascontiguousarray((on_sphere(points) if on_earth else points).T, dtype=float)
        self._on_earth = on_earth

    def __len__(self) -> int:
        return self._axes.shape[1]

    def between(self, sites: Any, others: Any = slice(None)) -> Coordinates:
        """Indexed as a matrix would be by two arrays. With one site alone, that is its row."""
        lengths = np.sqrt(sum((axis[sites] - axis[others]) ** 2 for axis in self._axes))
        return arcs(lengths) if self._on_earth else lengths

    def nearest(self, site: int, count: int) -> list[int]:
        """Of those equally near, the lowest numbers."""
        row = self.between(site)
        near = np.flatnonzero(row <= np.partition(row, count)[count]) if count < len(row) else np.arange(len(row))
        ranked = near[np.argsort(row[near], kind="stable")][: count + 1].tolist()
        return [other for other in ranked if other != site][:count]

    def spanning_tree(self) -> Iterator[tuple[int, int]]:
        """The shortest, by Prim's method. Of links that are equally long, it prefers those of lower numbers."""
        count, site = len(self), 0
        outside = np.arange(1, count)
        lengths, links = np.full(count - 1, np.inf), np.zeros(count - 1, int)  # the best way in for each
        while len(outside):
            new_lengths = self.between(site, outside) + 1  # which rounds away the differences below a nanometre
            new_links = np.minimum(outside, site) * count + np.maximum(outside, site)
            is_better = (new_lengths < lengths) | ((new_lengths == lengths) & (new_links < links))
            lengths[is_better], links[is_better] = new_lengths[is_better], new_links[is_better]
            shortest = np.flatnonzero(lengths == lengths.min())
            chosen = shortest[links[shortest].argmin()]
            yield divmod(int(links[chosen]), count)
            site = int(outside[chosen])
            for column in (outside, lengths, links):
                column[chosen] = column[-1]
            outside, lengths, links = outside[:-1], lengths[:-1], links[:-1]
