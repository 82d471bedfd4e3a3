"""Channels from an .npz or .mat file, which may have a time axis."""

from typing import TYPE_CHECKING, Any, ClassVar

from backhaul._inputs.files import MAX_BINARY_BYTES, Inputs
from backhaul._keys.parts import Family
from backhaul._keys.values import key
from backhaul._problems.base import RunContext
from backhaul._problems.channel_models.base import ChannelModel, Sizes
from backhaul._problems.deferred import beamforming, over_time
from backhaul_userinput import InputError, warn

if TYPE_CHECKING:
    from backhaul_beamforming import Realisation, Recording


class ChannelFile(ChannelModel):
    name: ClassVar[str] = "file"
    implied_by: ClassVar[str] = "channels"
    file_keys: ClassVar[dict[str, int]] = {"channels": MAX_BINARY_BYTES}

    channels: str = key(..., "An .npz or .mat file to use instead of drawing channels")

    def excuse(self, family: Family[Any]) -> str:
        return "the channels come from a file"

    def origin(self) -> str:
        return self.channels

    def implied_nodes(self, inputs: Inputs) -> int | None:
        return len(self._parsed(inputs).snapshots[0].direct)

    def sizes(self, context: RunContext) -> Sizes:
        times, (channels, *_) = self._parsed(context.inputs)
        if len(times) > 1 and context.duration > 1e9 * (2 * times[-1] - times[-2]) + 1:
            warn(f"{self.channels} ends at {1e3 * times[-1]:g} ms, before the run does; its last snapshot then holds")
        if len(times) > 1 and context.duration < 1e9 * times[1] - 1:
            warn(f"the run ends before the second snapshot of {self.channels}, at {times[1]:g} s; is time in seconds?")
        stations, users, subcarriers, antennas = channels.direct.shape
        if stations != context.nodes:
            raise InputError(f"{self.channels} has {stations} stations, but the topology has {context.nodes} nodes")
        return Sizes(stations, users, subcarriers, antennas, channels.ris_ue.shape[2])

    def ages(self, context: RunContext) -> bool:
        return len(self._parsed(context.inputs).times) > 1

    def realise(self, context: RunContext, frequencies: Any, carrier: float, with_ris: bool) -> "Realisation":
        times, snapshots = self._parsed(context.inputs)
        snapshots = snapshots if with_ris else [channels.without_ris() for channels in snapshots]
        if len(times) == 1:
            return beamforming.Realisation(snapshots[0])
        ageing, statistics = over_time.Recorded(times, snapshots), beamforming.Statistics.measured(snapshots)
        return beamforming.Realisation(snapshots[0], ageing, statistics, snapshots=snapshots)

    def _parsed(self, inputs: Inputs) -> "Recording":
        return inputs.parsed(self.channels, beamforming.parse_recording)
