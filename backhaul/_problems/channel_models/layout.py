"""The paper's layout: stations in a row, and clusters of users by the surfaces."""

from typing import TYPE_CHECKING, Any

import numpy as np

from backhaul._keys import values as v
from backhaul._keys.values import key
from backhaul._problems.base import RunContext
from backhaul._problems.channel_models.placed import Placed
from backhaul._problems.channel_models.plausible import Landmarks
from backhaul._problems.deferred import beamforming

if TYPE_CHECKING:
    from backhaul_beamforming import Geometry

_CLUSTERS = [(67.5, 57.5, 1.5), (82.5, 57.5, 1.5)]
_HEIGHT = 5.0
_SURFACES = ((65, 60, 6), (85, 60, 6))  # the first and the last


class Layout(Placed):
    """A base for the models that stand where the paper's does, unless positions are given."""

    cluster_centres: v.Positions = key(_CLUSTERS, "The users are split evenly among these")
    cluster_radius: v.Distance = key("2m", "Of each cluster")

    def unused(self) -> dict[str, str]:
        clusters = ("cluster_centres", "cluster_radius") if self.user_positions else ()
        return super().unused() | dict.fromkeys(clusters, "user_positions are given")

    def has_given_places(self, context: RunContext) -> bool:
        return super().has_given_places(context) or self.cluster_centres != _CLUSTERS

    def landmarks(self, context: RunContext) -> Landmarks:
        stations, shift = self._stations(context)
        surfaces = np.array(self.ris_positions) if self.ris_positions else np.array(_SURFACES) + shift
        users = np.array(self.user_positions) if self.user_positions else self._centres(shift)
        return Landmarks(stations, surfaces[: self.surfaces], users)

    def geometry(self, context: RunContext, frequencies: Any) -> "Geometry":
        def placed(given: Any, default: Any) -> Any:
            return default if given is None else np.array(given, dtype=float)

        stations, shift = self._stations(context)
        centres = self._centres(shift)
        return beamforming.Geometry(
            stations=stations,
            surfaces=placed(self.ris_positions, beamforming.spread(*_SURFACES, self.surfaces) + shift),
            users=placed(
                self.user_positions,
                beamforming.scatter(centres, self.cluster_radius, self.users, context.streams("users")),
            ),
            antennas=self.antennas,
            elements=self.elements,
            frequencies=frequencies,
        )

    def _stations(self, context: RunContext) -> tuple[Any, Any]:
        """Their positions, and how far the paper's users and surfaces move to stay by the centre of any sites."""
        if context.sites:
            stations = np.array([(x, y, _HEIGHT if z is None else z) for x, y, z in context.sites])
            return stations, np.array([*stations[:, :2].mean(axis=0) - (75, 0), 0])
        if self.station_positions:
            return np.array(self.station_positions, dtype=float), np.zeros(3)
        return beamforming.spread((0, 0, _HEIGHT), (150, 0, _HEIGHT), context.nodes), np.zeros(3)

    def _centres(self, shift: Any) -> Any:
        """Only the paper's own move with the sites."""
        centres = np.array(self.cluster_centres, dtype=float)
        return centres + shift if self.cluster_centres == _CLUSTERS else centres
