"""The channel models of the beamforming problem, one file each."""
