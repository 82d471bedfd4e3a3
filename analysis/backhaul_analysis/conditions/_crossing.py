"""How old the newest news is that one station could hold of another, by any chain of delivered messages."""

from bisect import bisect_right
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from backhaul_analysis.conditions._stretches import DEAD, Stretch, Times

_BATCH = 4096  # deliveries, whose ages are worked out together
_UNHEARD = -np.inf


def crossing_times(
    deliveries: NDArray[np.float64],
    stretches: Iterable[Stretch],
    stations: int,
    origins: NDArray[np.intp],
    windows: int,
) -> Times:
    """The greatest age in each window, or −inf before the first full crossing.

    A delivery is a row of its time, its sender, its receiver and its delay, in the order of the log.
    """
    times, sent = deliveries[:, 0].copy(), deliveries[:, 0] - deliveries[:, 3]
    earliest_to_come = np.minimum.accumulate(sent[::-1])[::-1]
    holdings, worst = _Holdings(stations, origins), np.full(windows, -np.inf)
    has_crossed = False
    for stretch in stretches:
        living, is_source = np.flatnonzero(stretch.born != DEAD), stretch.born[origins] != DEAD
        holdings.restart(stretch.started, stretch.since)
        arrivals, ages, counts_from = stretch.within(times), [], stretch.since
        for first in range(arrivals.start, arrivals.stop, _BATCH):
            batch = slice(first, min(first + _BATCH, arrivals.stop))
            holdings.forget(before=earliest_to_come[first])
            held = holdings.receive(deliveries[batch])  # an age peaks just before news arrives
            ages.append(times[batch] - _oldest(held, deliveries[batch, 2].astype(int), stretch.born, origins))
            if not has_crossed:
                counts_from = times[batch][_lacks(held, is_source)].max(initial=counts_from)
        held = holdings.latest(living.tolist())
        has_pairs = len(living) > 1 and is_source.any()
        has_crossed = has_crossed or (has_pairs and not _lacks(held, is_source).any())
        if has_crossed:
            at_arrivals = np.concatenate([[], *ages])[times[arrivals] > counts_from]
            at_end = stretch.until - _oldest(held, living, stretch.born, origins)
            worst[stretch.window] = np.concatenate([at_arrivals, at_end]).max(initial=worst[stretch.window])
    return worst


def _lacks(held: Times, is_source: NDArray[np.bool_]) -> NDArray[np.bool_]:
    return np.asarray(((held == _UNHEARD) & is_source).any(axis=1))


def _oldest(held: Times, holders: NDArray[np.intp], born: Times, origins: NDArray[np.intp]) -> Times:
    """Of each row's news. None is due from before the later of two stations started."""
    return np.maximum(np.maximum(held, born[origins]).min(axis=1), born[holders])


class _Holdings:
    """For each station, a row with the time of its news of each origin, and its earlier rows for messages in flight.

    A station's news of itself never ages. The last column stands for all that are no origins, and is never read.
    """

    def __init__(self, stations: int, origins: NDArray[np.intp]) -> None:
        columns = {origin: column for column, origin in enumerate(origins.tolist())}
        self._columns = [columns.get(station, len(origins)) for station in range(stations)]
        self._width = len(origins) + 1
        self._since: list[list[float]] = [[] for _ in range(stations)]
        self._rows: list[list[Times]] = [[] for _ in range(stations)]
        self.restart(range(stations), 0)

    def restart(self, stations: Iterable[int], now: float) -> None:
        for station in stations:
            row = np.full(self._width, _UNHEARD)
            row[self._columns[station]] = np.inf
            self._since[station].append(now)
            self._rows[station].append(row)

    def receive(self, deliveries: NDArray[np.float64]) -> Times:
        """Returns the row that each receiver had before."""
        since, rows, columns, before = self._since, self._rows, self._columns, []
        for now, sender, receiver, delay in zip(*deliveries.T.astype(np.int64).tolist(), strict=True):
            own, sent, column = rows[receiver][-1], now - delay, columns[sender]
            row = np.maximum(own, rows[sender][bisect_right(since[sender], sent) - 1])
            known = own.item(column)
            row[column] = sent if sent > known else known
            since[receiver].append(now)
            rows[receiver].append(row)
            before.append(own)
        return self._stacked(before)

    def latest(self, stations: Iterable[int]) -> Times:
        return self._stacked([self._rows[station][-1] for station in stations])

    def forget(self, before: float) -> None:
        """The rows that no message sent from then on can carry."""
        for since, rows in zip(self._since, self._rows, strict=True):
            outdated = max(bisect_right(since, before) - 1, 0)
            del since[:outdated], rows[:outdated]

    def _stacked(self, rows: list[Times]) -> Times:
        return np.array(rows).reshape(len(rows), self._width)[:, :-1]
