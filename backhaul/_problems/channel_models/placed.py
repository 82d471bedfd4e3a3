"""The keys of every model that works from positions."""

from typing import TYPE_CHECKING, Any

import numpy as np

from backhaul._inputs.files import Inputs
from backhaul._keys import values as v
from backhaul._keys.parts import KeyTable
from backhaul._keys.values import key
from backhaul._problems.base import RunContext
from backhaul._problems.channel_models.base import ChannelModel, Sizes
from backhaul._problems.channel_models.plausible import Landmarks, warn_of_distances, warn_of_heights
from backhaul._problems.deferred import beamforming
from backhaul_userinput import InputError

if TYPE_CHECKING:
    from backhaul_beamforming import Geometry


class Placed(ChannelModel):
    """A base with the sizes and the positions. The defaults are the paper's."""

    antennas: v.Count = key(2, "N, at each station")
    users: v.Count = key(4, "U")
    surfaces: v.Whole = key(2, "R; 0 for no RIS")
    elements: v.Count = key(144, "M, on each surface")
    subcarriers: v.Count = key(16, "K")
    station_positions: v.Positions | None = key(None, "[x, y, z] in metres; the model's own layout when absent")
    ris_positions: v.Positions | None = key(None, "Likewise")
    user_positions: v.Positions | None = key(None, "Likewise")

    @classmethod
    def inferred(cls, table: KeyTable) -> KeyTable:
        counts = {"users": table.get("user_positions"), "surfaces": table.get("ris_positions")}
        return {count: len(listed) for count, listed in counts.items() if isinstance(listed, list) and listed}

    def geometry(self, context: RunContext, frequencies: Any) -> "Geometry":
        raise NotImplementedError

    def has_given_places(self, context: RunContext) -> bool:
        return bool(context.sites or self.station_positions or self.user_positions or self.ris_positions)

    def landmarks(self, context: RunContext) -> Landmarks:
        """Like `geometry`, but with no draw of users or surfaces, whose numbers may yet be refused."""
        raise NotImplementedError

    def wrapped_side(self, context: RunContext) -> float | None:
        """Of the square whose opposite edges meet, if there is one."""
        return None

    def unused(self) -> dict[str, str]:
        return dict.fromkeys(() if self.surfaces else ("elements", "ris_positions"), "there is no surface")

    def may_have_surfaces(self) -> bool:
        return self.surfaces > 0

    def surface_count(self) -> int | None:
        return self.surfaces

    def nearest_stations(self, context: RunContext) -> list[int]:
        stations, surfaces, *_ = self.geometry(context, None)
        offsets = beamforming.offsets_between(surfaces, stations, self.wrapped_side(context))
        return np.linalg.norm(offsets, axis=2).argmin(axis=1).tolist()

    def implied_nodes(self, inputs: Inputs) -> int | None:
        return len(self.station_positions) if self.station_positions else None

    def sizes(self, context: RunContext) -> Sizes:
        for name, count, what in (
            ("user_positions", self.users, "users"),
            ("ris_positions", self.surfaces, "surfaces"),
            ("station_positions", context.nodes, "stations"),
        ):
            if (listed := getattr(self, name)) is not None and len(listed) != count:
                raise InputError(f"problem.{name} has {len(listed)} entries, but there are {count} {what}")
        if context.sites and self.station_positions:
            raise InputError("topology.sites and problem.station_positions both place the stations; keep one")
        if self.has_given_places(context):
            places = self.landmarks(context)
            warn_of_heights(places)
            if not self.wrapped_side(context):
                warn_of_distances(places)
        return Sizes(context.nodes, self.users, self.subcarriers, self.antennas, self.surfaces * self.elements)
