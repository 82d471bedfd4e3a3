"""Local MMSE: each station suppresses the interference that it causes itself. It sends nothing."""

from typing import ClassVar

from backhaul._algorithms.linear import Array, Local, Regularised, View, local_stage
from backhaul._keys.values import key
from backhaul_emulator import Node


class LocalMmse(Local, Regularised):
    name: ClassVar[str] = "local-mmse"

    partial: bool = key(False, "Heed only the users that share a station with the one served: LP-MMSE and P-MMSE")

    def unused(self) -> dict[str, str]:
        return super().unused() | ({} if self.clusters else {"partial": "algorithm.clusters is false"})

    def directions(self, node: Node, view: View) -> Array:
        return local_directions(view, self.uplink(node.local.spec, node.count), self.partial)


def local_directions(view: View, uplink: float, partial: bool) -> Array:
    heeded = view.serves | (not partial)
    return local_stage(view.channel * heeded[:, None, None], view.error * heeded[:, None, None, None], uplink)
