"""How much of the users' data the routes from the gateway can feed to the stations that serve them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from backhaul._problems.base import Demand
from backhaul._simulation.backbone.graph import Ends

_FULL = 1 - 1e-6


class Carried(NamedTuple):
    worth: float  # in the objective's unit
    bit_rates: dict[Ends, float]  # of the users' data on each direction that has a limit
    full: list[Ends]  # the directions that hold it back, the most overloaded first


def carry(demands: Sequence[Demand], routes: Mapping[int, Sequence[Ends]], spare: Mapping[Ends, float]) -> Carried:
    """The most that can be carried, with a share between 0 and 1 of each user's data.

    That share must reach every station that serves the user, by `routes`, and a direction carries it once however
    many of them lie beyond. `spare` has the bit rate that is left on each direction with a limit.
    """
    trees = [{direction for station in demand.stations for direction in routes[station]} for demand in demands]
    directions = sorted(spare.keys() & set().union(*trees))
    needs = np.array([[d.bit_s * (way in tree) for d, tree in zip(demands, trees, strict=True)] for way in directions])
    needs = needs.reshape(len(directions), len(demands))
    room, worths = np.array([spare[way] for way in directions]), np.array([demand.worth for demand in demands])
    asked, shares = needs.sum(axis=1), np.ones(len(demands))
    short = asked > room
    if short.any():
        from scipy.optimize import linprog

        in_shares_of_asked = needs[short] / asked[short, None], room[short] / asked[short]
        shares = linprog(-worths, *in_shares_of_asked, bounds=(0, 1)).x.clip(0, 1)
    used = needs @ shares
    full = sorted(np.flatnonzero(short & (used >= _FULL * room)), key=lambda row: room[row] / asked[row])
    bit_rates = dict(zip(directions, used.tolist(), strict=True))
    return Carried(float(worths @ shares), bit_rates, [directions[row] for row in full])
