"""Team MMSE: a fresh local MMSE stage, times a correction from what all stations know of each other.

The formula is Miretti, Björnson and Gesbert's. How late matrices enter it is our reconstruction.
"""

from bisect import bisect_left
from collections import deque
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

import backhaul.toolkit as tk
from backhaul._algorithms.common_keys import Averaging, Payload, Steps, Timeout, in_seconds
from backhaul._algorithms.linear import Array, Regularised, View, central_scales, local_stage, ratio
from backhaul._algorithms.sharing import AsTheyArrive
from backhaul._keys.values import key
from backhaul._problems.beamforming import Beamforming
from backhaul._problems.channel_models.base import COMPLEX_BYTES
from backhaul_analysis import Criteria
from backhaul_emulator import Node, Station

_HISTORY = 256  # steps; news that is older counts as this old
_LOADING = 1e-14  # keeps I − Π regular at any SNR


class TeamMmse(Regularised, Steps, Payload, Timeout, Averaging):
    name: ClassVar[str] = "team-mmse"

    discounting: bool = key(True, "Trust a late matrix only as far as the station's own channel has stayed the same")

    def memory_need(self, problem: Beamforming) -> float:
        b, u, k, n, _ = sizes = problem.sizes
        view = COMPLEX_BYTES * k * n * (u + n)
        held = _HISTORY + problem.context.steps_in_flight
        return problem.all_samples + b * view * held + 4 * (b + u) * sizes.cross_term

    def judged(self, criteria: Criteria) -> Criteria:
        return replace(criteria, starts_cold=False)

    def station(self, problem: Beamforming) -> Station:
        return self._station

    async def _station(self, node: Node) -> None:
        radio, spec = node.local, node.local.spec
        estimate = tk.ChannelEstimate(radio.sample(), self.remembered)
        others, past = AsTheyArrive(node, **in_seconds(timeout=self.timeout)), _Past()
        uplink = self.uplink(spec, node.count)
        while True:
            view = self.view(radio, estimate)
            view = view._replace(error=view.error.sum(axis=0, keepdims=True))
            fresh = local_stage(view.channel, view.error, uplink)
            sent = self._packed(view, past.typical(view.channel, fresh))
            past.add(node.now, sent)
            news = await others.flood(sent) or {}
            # The others do not know this station's fresh channel, so its own entry is as old as theirs are.
            times = [float(np.mean(others.used or node.now)), *others.used]
            views, typical = _unpacked([past.at(times[0]), *news.values()])
            trust = past.trust(times) if self.discounting else np.ones(len(times))
            node.publish(precoders=_precoders(fresh, views, typical, trust, uplink, spec.power))
            if not await node.compute():
                return
            estimate.add(radio.sample())
            node.step(others.used)

    def _packed(self, view: View, typical: Array) -> tuple[Any, ...]:
        precise = "float64" if self.payload == "float64" else "float32"
        known = (tk.quantise(array, precise) for array in (view.error, view.gains, typical))
        return tk.quantise(view.channel, self.payload), *known, tk.frozen(view.serves)


def _unpacked(packed: list[tuple[Any, ...]]) -> tuple[View, Array]:
    *arrays, serves = zip(*packed, strict=True)
    channel, error, gains, typical = (np.array([tk.restore(each) for each in array]) for array in arrays)
    return View(channel, error, gains, np.array(serves)), typical


def team_corrections(responses: Array, serves: Array) -> Array:
    """C_b = (I − Π_b)⁻¹ (I + Σ_j Π_j (I − Π_j)⁻¹)⁻¹, [B, K, U, U]. Column u sums over the stations that serve u."""
    stations, subcarriers, users, _ = responses.shape
    identity = np.eye(users)
    inverses = np.linalg.inv((1 + _LOADING) * identity - responses)
    if serves.all():
        return inverses @ np.linalg.inv(identity + (inverses - identity).sum(axis=0))
    sums = serves.T @ (inverses - identity).reshape(stations, -1).view(float)
    columns = np.linalg.solve(
        identity + sums.view(complex).reshape(users, subcarriers, users, users), identity[:, None, :, None]
    )
    return inverses @ columns[..., 0].transpose(1, 2, 0) * serves[:, None, None]


def _precoders(fresh: Array, views: View, typical: Array, trust: Array, uplink: float, power: float) -> Array:
    """Those of the station whose view is the first. Π is expected to relax to its `typical` diagonal."""
    stages = np.moveaxis(local_stage(views.channel, views.error, uplink), 1, -1)
    responses = views.channel.conj().swapaxes(1, 2) @ (stages * trust[:, None, None, None])
    np.einsum("bkuu->bku", responses)[:] += ((1 - trust)[:, None] * typical)[:, None]
    corrections = team_corrections(responses, views.serves)
    scales = central_scales(np.moveaxis(stages @ corrections, -1, 1), views, power)
    precoders = scales * np.moveaxis(np.moveaxis(fresh, 0, -1) @ corrections[0], -1, 0)
    return precoders / np.sqrt(max(np.vdot(precoders, precoders).real / power, 1))


class _Past:
    """What a station has sent, and what it learns from that about how channels change."""

    def __init__(self) -> None:
        self._times: deque[float] = deque(maxlen=_HISTORY)
        self._sent: deque[tuple[Any, ...]] = deque(maxlen=_HISTORY)
        self._diagonals: Any = 0.0
        self._count = 0

    def add(self, time: float, sent: tuple[Any, ...]) -> None:
        self._times.append(time)
        self._sent.append(sent)

    def at(self, time: float) -> tuple[Any, ...]:
        return self._sent[self._index(time)]

    def typical(self, channel: Array, stage: Array) -> Array:
        """Takes in this step's Π, and returns the mean of its diagonal so far."""
        self._diagonals, self._count = self._diagonals + np.vecdot(channel, stage).real.mean(axis=1), self._count + 1
        return self._diagonals / self._count

    def trust(self, times: list[float]) -> Array:
        """The squared correlation of the station's own channel between each time and now."""
        indices = [self._index(time) for time in times]
        now, found = self._direction(-1), {}
        for index in set(indices):
            found[index] = min(np.vdot(self._direction(index), now).real ** 2, 1)
        return np.array([found[index] for index in indices])

    def _index(self, time: float) -> int:
        return min(bisect_left(self._times, time), len(self._times) - 1)

    def _direction(self, index: int) -> Array:
        """Of unit length, with every user counting alike."""
        channel, _, gains = map(tk.restore, self._sent[index][:3])
        whitened = ratio(channel, np.sqrt(gains)[:, None, None])
        return ratio(whitened, np.linalg.norm(whitened))
