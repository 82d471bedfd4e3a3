"""robust-sca on a shared sum: all that stations know of each other is the sum of their newest contributions."""

from backhaul_beamforming.stations.summing._station import Parts, summing_sca

__all__ = ["Parts", "summing_sca"]
