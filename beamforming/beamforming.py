"""Cell-free beamforming with RIS: channels, solvers, and the stations that run them.

The code is in `backhaul_beamforming`. This module keeps it importable as `beamforming`; the product never imports it.
"""

from backhaul._old_names import forward

forward(__name__)
