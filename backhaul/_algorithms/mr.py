"""Maximum ratio: each station beams at its users, and ignores the interference. It sends nothing."""

from typing import ClassVar

from backhaul._algorithms.linear import Array, Local, View
from backhaul_emulator import Node


class Mr(Local):
    name: ClassVar[str] = "mr"

    def directions(self, node: Node, view: View) -> Array:
        return view.channel
