"""The same stations as processes on the wall clock, which talk over UDP. It needs `fork`, and so Linux or macOS."""

from backhaul_emulator.live._config import LiveConfig
from backhaul_emulator.live._network import LiveNetwork
from backhaul_emulator.live._processes import MAX_PROCESSES
from backhaul_emulator.live.wire._endpoint import is_loopback
from backhaul_emulator.live.wire._gate import Address

__all__ = ["MAX_PROCESSES", "Address", "LiveConfig", "LiveNetwork", "is_loopback"]
