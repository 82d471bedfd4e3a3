"""The beamforming algorithms as coroutines, and their parts. Of the network they use only `Node` and the toolkit."""

from backhaul_beamforming.stations._estimates import Predicted
from backhaul_beamforming.stations.hub._central import (
    Central,
    Report,
    central_for_free,
    channel_report,
    reported_channels,
)
from backhaul_beamforming.stations.hub._holding import without_design
from backhaul_beamforming.stations.hub._hub import central_over_backhaul
from backhaul_beamforming.stations.mixing._pacing import Paced
from backhaul_beamforming.stations.mixing._precoding import LookaheadPrecoding, lookahead_where_sound
from backhaul_beamforming.stations.paper._asynchronous import NoRollCall, Recipe, asynchronous_sca
from backhaul_beamforming.stations.paper._cross_terms import RelayedTerms, TrackedTerms
from backhaul_beamforming.stations.paper._pacing import Unpaced
from backhaul_beamforming.stations.paper._precoding import PaperPrecoding
from backhaul_beamforming.stations.paper._synchronous import synchronous_sca
from backhaul_beamforming.stations.paper._trackers import NaiveTracker, OwnGradient, RunningSumTracker

__all__ = [
    "Central",
    "LookaheadPrecoding",
    "NaiveTracker",
    "NoRollCall",
    "OwnGradient",
    "Paced",
    "PaperPrecoding",
    "Predicted",
    "Recipe",
    "RelayedTerms",
    "Report",
    "RunningSumTracker",
    "TrackedTerms",
    "Unpaced",
    "asynchronous_sca",
    "central_for_free",
    "central_over_backhaul",
    "channel_report",
    "lookahead_where_sound",
    "reported_channels",
    "synchronous_sca",
    "without_design",
]
