"""The modules of the beamforming package, each imported when a name in it is first used.

That package loads numba, which takes longer than many a run. Parts import its types for checking alone.
"""

from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["beamforming", "gradients", "over_time", "rivals", "schemes", "stations", "summing"]

_imported = cache(import_module)


class _Deferred:
    def __init__(self, path: str) -> None:
        self._path = path

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # tools that inspect objects ask for such names
            raise AttributeError(name)
        return getattr(_imported(self._path), name)


if TYPE_CHECKING:
    import backhaul_beamforming as beamforming
    from backhaul_beamforming import stations
    from backhaul_beamforming.channels import over_time
    from backhaul_beamforming.stations import rivals, summing
    from backhaul_beamforming.stations.hub import schemes
    from backhaul_beamforming.truth import gradients
else:
    beamforming = _Deferred("backhaul_beamforming")
    gradients = _Deferred("backhaul_beamforming.truth.gradients")
    over_time = _Deferred("backhaul_beamforming.channels.over_time")
    stations = _Deferred("backhaul_beamforming.stations")
    rivals = _Deferred("backhaul_beamforming.stations.rivals")
    schemes = _Deferred("backhaul_beamforming.stations.hub.schemes")
    summing = _Deferred("backhaul_beamforming.stations.summing")
