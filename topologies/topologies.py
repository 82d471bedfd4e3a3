"""Who neighbours whom at time t: graphs, their changes, and the mixing matrix V^t.

The code is in `backhaul_topologies`. This module keeps it importable as `topologies`; the product never imports it.
"""

from backhaul._old_names import forward

forward(__name__)
