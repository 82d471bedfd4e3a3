"""Steps and messages that are as slow as the news."""

from collections.abc import Iterator

from backhaul_beamforming.solvers._sca import Iterate
from backhaul_beamforming.stations._common import MESSAGES_PER_TIMEOUT, smoothed
from backhaul_beamforming.stations.mixing._send_rate import SendRate
from backhaul_beamforming.stations.paper._news import Heard, PacingReport
from backhaul_beamforming.stations.paper._pacing import StepPlan, neighbours_weights
from backhaul_emulator import Node, Silence, restore

_MIXING_GAIN = 2.0
_PUSHING_GAIN = 1.0
_MOST_SHARED = 0.7
_HEAD_START = 4.0  # a neighbour this far along while we have barely begun was here before our restart


class Paced:
    """A station whose news is n steps old takes 1/n of a step, so it corrects each error once.

    Small steps suit news that is held, so it uses each live neighbour's newest message again and again.
    """

    def __init__(
        self, node: Node, iterate: Iterate, heard: dict[int, Heard], timeout: float = Silence.USUAL_TIMEOUT
    ) -> None:
        self.timeout = timeout
        self._node, self._iterate, self._heard = node, iterate, heard
        self._silence, self._send_rate = Silence(node, timeout), SendRate(node, timeout)
        self._born = self._last_step = node.common_time()
        self._tick = self._hop = self._reach = 0.0

    def plan(self, fresh: dict[int, Heard], made_at: list[float], lost: list[int]) -> StepPlan:
        node, weights = self._node, neighbours_weights(self._node)
        silent = [peer for peer in {*self._heard, *node.neighbours} if self._is_silent(peer)]
        live = {peer: held for peer, held in self._heard.items() if peer not in silent}
        hop, reach = self._ages(live, made_at, weights)
        self._catch_up(live)

        def shares(gain: float) -> dict[int, float]:
            """V's row, scaled to a total that suits the delay. Running sums need no symmetry."""
            scale = min(_MOST_SHARED, gain * reach / hop * (self._tick / hop)) / (sum(weights.values()) or 1)
            return {peer: scale * weight for peer, weight in weights.items()}

        return StepPlan(self._tick / reach, live, shares(_MIXING_GAIN), shares(_PUSHING_GAIN), silent)

    def recipients(self, active_at: float) -> Iterator[tuple[int, PacingReport | None]]:
        for peer in self._node.neighbours:
            held = self._heard.get(peer)
            if self._send_rate.take_turn(peer, held):
                yield peer, PacingReport(self._iterate.t, self._send_rate.spacing_to_ask(peer, held), active_at)

    def pause(self, active_at: float) -> float | None:
        """Silence would mean death, so a station that has stopped keeps sending while any other steps."""
        limit = self._silence.limit(max((held.transit for held in self._heard.values()), default=0.0))
        return limit / MESSAGES_PER_TIMEOUT if self._node.common_time() - active_at < limit else None

    def _ages(self, live: dict[int, Heard], made_at: list[float], weights: dict[int, float]) -> tuple[float, float]:
        """How old news is from a neighbour and from anywhere. Without `made_at`, the second is a guess."""
        node, now = self._node, self._node.common_time()
        self._tick = smoothed(self._tick, now - self._last_step)
        self._last_step = now
        if live:
            hop = now - sum(held.made_at for held in live.values()) / len(live)
            hops = 0.75 * node.count * min(weights.values(), default=0)  # B/4 on a ring, below 1 on a mesh or star
            reach = now - sum(made_at) / len(made_at) if made_at else hop * hops
            self._hop, self._reach = smoothed(self._hop, hop), smoothed(self._reach, max(reach, hop))
            hop, reach = self._hop, self._reach
        elif weights and now - self._born < self.timeout:
            hop = reach = self.timeout  # the first messages are still on their way
        else:
            hop = reach = 0.0  # the station is alone
        return max(hop, self._tick), max(reach, self._tick)

    def _catch_up(self, live: dict[int, Heard]) -> None:
        """After a restart, take over a neighbour's capacitors and progress instead of upsetting them."""
        for held in live.values():
            progress = held.news.pacing.progress if held.news.pacing else 0.0
            if self._iterate.t < 1 and progress > _HEAD_START:
                self._iterate.t = progress
                self._iterate.capacitors = restore(held.news.capacitors)

    def _is_silent(self, peer: int) -> bool:
        made_at, arrived_at, _ = self._heard.get(peer, (self._born, self._born, None))
        return self._silence.is_silent(made_at, arrived_at, self._node.common_time())
