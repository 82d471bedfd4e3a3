"""Channels from an .npz or .mat file, which hold still."""

from typing import TYPE_CHECKING, Any, ClassVar

from backhaul._inputs.files import MAX_BINARY_BYTES, Inputs
from backhaul._keys.parts import Family
from backhaul._keys.values import key
from backhaul._problems.base import RunContext
from backhaul._problems.channel_models.base import ChannelModel, Sizes
from backhaul_userinput import InputError

if TYPE_CHECKING:
    from backhaul_beamforming import Channels, Realisation


class ChannelFile(ChannelModel):
    name: ClassVar[str] = "file"
    implied_by: ClassVar[str] = "channels"
    files: ClassVar[dict[str, int]] = {"channels": MAX_BINARY_BYTES}

    channels: str = key(..., "An .npz or .mat file to use instead of drawing channels")

    def excuse(self, family: Family[Any]) -> str:
        return "the channels come from a file"

    def origin(self) -> str:
        return self.channels

    def implied_nodes(self, inputs: Inputs) -> int | None:
        return len(self._parsed(inputs).direct)

    def sizes(self, context: RunContext) -> Sizes:
        channels = self._parsed(context.inputs)
        stations, users, subcarriers, antennas = channels.direct.shape
        if stations != context.nodes:
            raise InputError(f"{self.channels} has {stations} stations, but the topology has {context.nodes} nodes")
        return Sizes(stations, users, subcarriers, antennas, channels.ris_ue.shape[2])

    def realise(self, context: RunContext, frequencies: Any, carrier: float, with_ris: bool) -> "Realisation":
        from backhaul_beamforming import Realisation

        channels = self._parsed(context.inputs)
        return Realisation(channels if with_ris else channels.without_ris())

    def _parsed(self, inputs: Inputs) -> "Channels":
        from backhaul_beamforming import parse_channels

        return inputs.parsed(self.channels, parse_channels)
