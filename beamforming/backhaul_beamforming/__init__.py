"""The paper: channels, the RIS circuit, rates, the SCA step and baselines, as functions of arrays.

The coroutines that run them on the emulator are in `stations`.
"""

from backhaul_beamforming.channels._ageing import ClarkeAgeing, Gains, Snapshots
from backhaul_beamforming.channels._channel_files import Recording, checked_channels, parse_channels, parse_recording
from backhaul_beamforming.channels._channels import (
    SPEED_OF_LIGHT,
    Channels,
    Geometry,
    RayleighFading,
    scatter,
    spread,
    subcarrier_frequencies,
)
from backhaul_beamforming.channels._converters import convert_deepmimo, convert_sionna
from backhaul_beamforming.channels._hops import Hop, Hops, offsets_between
from backhaul_beamforming.channels._oscillators import Oscillators
from backhaul_beamforming.channels._rician import LineOfSight, factor_by_distance
from backhaul_beamforming.channels._scattering import CorrelatedFading, shadowing
from backhaul_beamforming.channels._statistics import Statistics, assign_pilots, form_clusters
from backhaul_beamforming.channels.over_time import DOPPLER_PATHS, Fading, Realisation, Units
from backhaul_beamforming.estimation._estimate import ChannelEstimate, LatestSample
from backhaul_beamforming.estimation._noise import noisy_samplers
from backhaul_beamforming.estimation._pilots import PilotReceiver
from backhaul_beamforming.numerics._operations import uncounted
from backhaul_beamforming.radio._cascade import LocalChannel
from backhaul_beamforming.radio._elements import Circuit, Ideal
from backhaul_beamforming.radio._levels import even_in_phase
from backhaul_beamforming.radio._radio import Radio, Specification
from backhaul_beamforming.solvers._fractional import flat_design, lorentzian_design
from backhaul_beamforming.solvers._joint import Design, joint_design, precoder_design
from backhaul_beamforming.solvers._reference import reference_design
from backhaul_beamforming.solvers._sca import SEPARATE_STEPS, ScaOptions, StepRule
from backhaul_beamforming.truth._published import Inadmissible, checked_capacitors, checked_precoders
from backhaul_beamforming.truth._scoring import mean_and_spread
from backhaul_beamforming.truth._system import System

Site = RayleighFading  # its name in release 1.0

__all__ = [
    "DOPPLER_PATHS",
    "SEPARATE_STEPS",
    "SPEED_OF_LIGHT",
    "ChannelEstimate",
    "Channels",
    "Circuit",
    "ClarkeAgeing",
    "CorrelatedFading",
    "Design",
    "Fading",
    "Gains",
    "Geometry",
    "Hop",
    "Hops",
    "Ideal",
    "Inadmissible",
    "LatestSample",
    "LineOfSight",
    "LocalChannel",
    "Oscillators",
    "PilotReceiver",
    "Radio",
    "RayleighFading",
    "Realisation",
    "Recording",
    "ScaOptions",
    "Site",
    "Snapshots",
    "Specification",
    "Statistics",
    "StepRule",
    "System",
    "Units",
    "assign_pilots",
    "checked_capacitors",
    "checked_channels",
    "checked_precoders",
    "convert_deepmimo",
    "convert_sionna",
    "even_in_phase",
    "factor_by_distance",
    "flat_design",
    "form_clusters",
    "joint_design",
    "lorentzian_design",
    "mean_and_spread",
    "noisy_samplers",
    "offsets_between",
    "parse_channels",
    "parse_recording",
    "precoder_design",
    "reference_design",
    "scatter",
    "shadowing",
    "spread",
    "subcarrier_frequencies",
    "uncounted",
]
