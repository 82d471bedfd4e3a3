"""What a link does to a message: delay, loss, duplication and a limited rate.

The code is in `backhaul_impairments`. This module keeps it importable as `impairments`; the product never imports it.
"""

from backhaul._old_names import forward

forward(__name__)
