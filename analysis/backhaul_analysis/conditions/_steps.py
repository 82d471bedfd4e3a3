"""The pauses between a station's steps, and the age of what the steps used."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from backhaul_analysis.conditions._stretches import Stretch, Times


def pauses_and_news(
    steps: NDArray[np.float64], stretches: Iterable[Stretch], stations: int, windows: int
) -> tuple[Times, Times]:
    """The longest pause and the oldest news in each window, or −inf for none.

    A step is a row of its time, its station and the age of its oldest input, in the order of the log.
    """
    pauses, news = np.full((2, windows), -np.inf)
    times, stepped_at = steps[:, 0].copy(), np.zeros(stations)
    for stretch in stretches:
        own = steps[stretch.within(times)]
        stepped_at[stretch.started] = stretch.since
        by_station = own[own[:, 1].argsort(kind="stable")]
        at, who = by_station[:, 0], by_station[:, 1].astype(np.intp)
        before = np.where(np.diff(who, prepend=-1) == 0, np.roll(at, 1), stepped_at[who])
        ended = (at - before)[at > stretch.since]  # the stretch before has counted the others
        np.maximum.at(stepped_at, who, at)
        lasting = stretch.until - np.maximum(stepped_at, stretch.born).min()
        pauses[stretch.window] = ended.max(initial=max(lasting, pauses[stretch.window]))
        news[stretch.window] = own[:, 2].max(initial=news[stretch.window])
    return pauses, news
