"""The algorithms of other papers, as coroutines: WMMSE, ADMM, team MMSE and the local linear schemes."""

from backhaul_beamforming.solvers._linear import LinearOptions, View
from backhaul_beamforming.solvers._wmmse import usual_step
from backhaul_beamforming.stations.rivals._admm import admm
from backhaul_beamforming.stations.rivals._local import local_mmse, maximum_ratio
from backhaul_beamforming.stations.rivals._sharing import AsTheyArrive, InRounds
from backhaul_beamforming.stations.rivals._team_mmse import TeamRecipe, team_mmse
from backhaul_beamforming.stations.rivals._wmmse import WmmseRecipe, wmmse

__all__ = [
    "AsTheyArrive",
    "InRounds",
    "LinearOptions",
    "TeamRecipe",
    "View",
    "WmmseRecipe",
    "admm",
    "local_mmse",
    "maximum_ratio",
    "team_mmse",
    "usual_step",
    "wmmse",
]
