"""Warnings about given positions that are likely in another frame than the model's own."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from backhaul_userinput import warn

Points = NDArray[np.float64]
_TALL = 100.0  # metres; few masts are higher
_FAR = 1000.0  # metres, at which either built-in model's direct path is over 20 dB below the noise
_HEIGHTS = "heights count from the users' ground, so take the ground's level off any that are above the sea"


class Landmarks(NamedTuple):
    """Where things stand. One point may stand for several that are drawn near it, or at its height."""

    stations: Points
    surfaces: Points
    users: Points


def warn_of_heights(places: Landmarks) -> None:
    stations, surfaces, users = (points[:, 2] for points in places)
    if doubt := _apart(stations, users, "station") or _apart(surfaces, users, "surface"):
        warn(f"{doubt}; {_HEIGHTS}")
    elif (rise := users.max() - stations.max()) > _TALL:
        warn(f"some users stand {rise:,.0f} m above the highest station; {_HEIGHTS}")
    elif stations.min() < 0 < users.min():
        warn(f"a station stands {-stations.min():g} m below the ground; {_HEIGHTS}")


def _apart(heights: Points, users: Points, noun: str) -> str | None:
    for side, gaps in (("above", heights - users.max()), ("below", users.min() - heights)):
        if count := int((gaps > _TALL).sum()):
            who = f"every {noun} stands" if count == len(heights) else f"{count:,} of {len(heights):,} {noun}s stand"
            return f"{who} {gaps[gaps > _TALL].min():,.0f} m or more {side} the users"
    return None


def warn_of_distances(places: Landmarks) -> None:
    from scipy.spatial import KDTree

    stations, surfaces, users = (points[:, :2] for points in places)
    advice = "all positions are metres in one frame, which for sites `backhaul topology` shows"
    if 0 < np.ptp(stations, axis=0).max() < 0.5:
        warn(f"all stations stand within a metre of each other, as if in degrees or kilometres; {advice}")
    elif (gap := KDTree(stations).query(users)[0].max()) > _FAR:
        warn(
            f"some users stand {gap:,.0f} m from the nearest station, and may get next to no rate; place them with "
            f"problem.user_positions: {advice}"
        )
    elif len(surfaces) and (gap := KDTree(stations).query(surfaces)[0].max()) > _FAR:
        warn(
            f"a surface stands {gap:,.0f} m from the nearest station, and may have next to no effect; place it with "
            f"problem.ris_positions: {advice}"
        )
