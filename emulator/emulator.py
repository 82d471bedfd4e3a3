"""The network on which stations run as asyncio coroutines: nodes, messages, virtual time and protocols.

The code is in `backhaul_emulator`. This module keeps it importable as `emulator`; the product never imports it.
"""

from backhaul._old_names import forward

forward(__name__)
