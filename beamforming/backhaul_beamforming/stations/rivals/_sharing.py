"""How the rival algorithms tell every other station a value: in rounds, or without them."""

from typing import Any

from backhaul_emulator import Flood, Newest, Node, Rounds, Silence


class InRounds:
    """Every value is of this round, however long that takes."""

    def __init__(self, node: Node) -> None:
        self._node, self._rounds = node, Rounds(node)

    @property
    def used(self) -> list[float]:
        return self._rounds.used

    def lag(self) -> float:
        return 0.0

    async def flood(self, value: Any) -> dict[int, Any] | None:
        """The other stations' values. None once one of them has left."""
        values = await self._rounds.flood(value)
        if values is None:
            return None
        return {origin: held for origin, held in enumerate(values) if origin != self._node.id}

    async def exchange(self, values: dict[int, Any]) -> dict[int, Any]:
        return await self._rounds.exchange(values)

    def finish(self) -> None:
        self._rounds.finish()


class AsTheyArrive:
    """The newest value from each station, until that has been silent for the time-out. Its times are common times."""

    def __init__(self, node: Node, timeout: float = Silence.USUAL_TIMEOUT) -> None:
        self.made_at: dict[int, float] = {}  # of the values in use
        self._node, self._silence = node, Silence(node, timeout)
        self._flood, self._direct = Flood(node), node.port("direct")
        self._arrivals: dict[int, tuple[float, float]] = {}  # when each newest value was made, and when it came
        self._from_neighbours: Newest[Any] = Newest()
        self._born, self._steps = node.common_time(), 0

    @property
    def used(self) -> list[float]:
        return list(self.made_at.values())

    def lag(self) -> float:
        """The mean age of the values in use, in steps."""
        now, made_at = self._node.common_time(), self.used
        return max(now - sum(made_at) / len(made_at), 0) * self._steps / (now - self._born) if made_at else 0.0

    async def flood(self, value: Any) -> dict[int, Any] | None:
        now, before = self._node.common_time(), self.made_at.keys()
        newest = self._flood.share(value, without=self._arrivals.keys() - before)
        for origin, held in newest.items():
            made_at = self._node.common_time(held.made_at)
            if origin not in self._arrivals or self._arrivals[origin][0] != made_at:
                self._arrivals[origin] = (made_at, now)
        self.made_at = {
            origin: made_at
            for origin, (made_at, came_at) in self._arrivals.items()
            if not self._silence.is_silent(made_at, came_at, now)
        }
        self._silence.report(before - self.made_at.keys())
        self._steps += 1
        return {origin: newest[origin].value for origin in self.made_at}

    async def exchange(self, values: dict[int, Any]) -> dict[int, Any]:
        """Send these, and return the neighbours' values that are news."""
        for peer, value in values.items():
            self._direct.send(peer, value)
        messages = self._direct.drain()
        return {m.sender: m.payload for m in messages if self._from_neighbours.offer(m.sender, m.sent_at, m.payload)}

    def finish(self) -> None:
        """Nobody waits for this station."""
