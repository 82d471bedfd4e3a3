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
        longest = pauses[stretch.window]
        for now, station in own[:, :2].astype(np.int64).tolist():
            if now > stretch.since:  # or else the stretch before has counted it
                longest = max(longest, now - stepped_at.item(station))
            stepped_at[station] = now
        pauses[stretch.window] = max(longest, stretch.until - np.maximum(stepped_at, stretch.born).min())
        news[stretch.window] = own[:, 2].max(initial=news[stretch.window])
    return pauses, news
