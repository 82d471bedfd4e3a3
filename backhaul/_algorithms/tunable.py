"""What an algorithm's designer may choose, which `tune` searches unless it is given other keys."""

from typing import Any, NamedTuple

from backhaul_topologies import WEIGHT_RULES


class Tunable(NamedTuple):
    """One key's candidates. `tune` leaves out a key that the resolved scenario shows to have no effect."""

    values: str | list[Any]  # a range as `--search` spells it, or options
    usual: Any = None  # its value where the resolved scenario does not show one
    saves_bytes: bool = False  # and does nothing else that is good, so it is worth trials only where bytes count


Tunables = dict[str, Tunable]  # by dotted key

SWITCH = Tunable([False, True])
WEIGHTS = {"topology.weights": Tunable(list(WEIGHT_RULES))}
