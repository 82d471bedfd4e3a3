"""Team MMSE: a fresh local MMSE stage, times a correction from what all stations know of each other.

The formula is Miretti, Björnson and Gesbert's. How late matrices enter it is our reconstruction.
"""

from collections import deque
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

import backhaul.toolkit as tk
from backhaul._algorithms.common_keys import Averaging, Payload, Steps, Timeout, in_seconds
from backhaul._algorithms.linear import Array, Regularised, View, adjoint, central_scales, local_stage
from backhaul._problems.beamforming import Beamforming
from backhaul._problems.channel_models.base import COMPLEX_BYTES
from backhaul_analysis import Criteria
from backhaul_emulator import Node, Station

_HISTORY = 256  # steps; news that is older counts as this old


class TeamMmse(Regularised, Steps, Payload, Timeout, Averaging):
    name: ClassVar[str] = "team-mmse"

    def memory_need(self, problem: Beamforming) -> float:
        b, u, k, n, _ = sizes = problem.sizes
        views = b * (_HISTORY + problem.context.steps_in_flight) * COMPLEX_BYTES * k * n * (u + n)
        return problem.all_samples + views + 3 * (b + u) * sizes.cross_term

    def judged(self, criteria: Criteria) -> Criteria:
        return replace(criteria, starts_cold=False)

    def station(self, problem: Beamforming) -> Station:
        return self._station

    async def _station(self, node: Node) -> None:
        from backhaul_beamforming.stations.rivals._sharing import AsTheyArrive

        radio, spec = node.local, node.local.spec
        estimate = tk.ChannelEstimate(radio.sample(), self.remembered)
        others, uplink = AsTheyArrive(node, **in_seconds(timeout=self.timeout)), self.uplink(spec, node.count)
        sent: deque[tuple[float, Any]] = deque(maxlen=_HISTORY)
        while True:
            view = self.view(radio, estimate)
            now = node.common_time()
            sent.append((now, self._packed(view)))
            news = await others.flood(sent[-1][1]) or {}
            # The others do not know this station's fresh channel, so its own entry is as old as theirs are.
            then = np.mean(others.used or now)
            own = next((packed for time, packed in sent if time >= then), sent[-1][1])
            node.publish(precoders=team_precoders(view, _unpacked([own, *news.values()]), uplink, spec.power))
            if not await node.compute():
                return
            estimate.add(radio.sample())
            node.step(others.used)

    def _packed(self, view: View) -> tuple[Any, ...]:
        """Π as its factors, which take U·N numbers and not U²."""
        precise = "float64" if self.payload == "float64" else "float32"
        known = (tk.quantise(array, precise) for array in (view.error.sum(axis=0, keepdims=True), view.gains))
        return tk.quantise(view.channel, self.payload), *known, tk.frozen(view.serves)


def _unpacked(packed: list[tuple[Any, ...]]) -> View:
    *arrays, serves = zip(*packed, strict=True)
    channel, error, gains = (np.array([tk.restore(each) for each in array]) for array in arrays)
    return View(channel, error, gains, np.array(serves))


def team_precoders(fresh: View, shared: View, uplink: float, power: float) -> Array:
    """T = F·C for one station, which is the first in what is `shared`. The powers are those of the central design."""
    columns = np.moveaxis(shared.channel, 1, -1)
    whitened = np.linalg.solve(shared.error[:, 0] + np.eye(columns.shape[2]) / uplink, columns)
    grams = adjoint(columns) @ whitened
    common = common_factor(grams, shared.serves)
    scales = central_scales(np.moveaxis(whitened @ common * shared.serves[:, None, None], -1, 1), shared, power)
    stage = np.moveaxis(local_stage(fresh.channel, fresh.error, uplink), 0, -1)
    precoders = scales * np.moveaxis(stage @ (common + grams[0] @ common) * fresh.serves, -1, 0)
    return precoders / np.sqrt(max(np.vdot(precoders, precoders).real / power, 1))


def common_factor(grams: Array, serves: Array) -> Array:
    """X = (I + Σ_b G_b)⁻¹, [K, U, U], for G_b = Π_b(I − Π_b)⁻¹. Then C_b = (I + G_b)X.

    Column u sums over the stations that serve user u.
    """
    stations, subcarriers, users, _ = grams.shape
    identity = np.eye(users)
    if serves.all():
        return np.linalg.inv(identity + grams.sum(axis=0))
    sums = (serves.T @ grams.reshape(stations, -1).view(float)).view(complex).reshape(users, subcarriers, users, users)
    return np.linalg.solve(identity + sums, identity[:, None, :, None])[..., 0].transpose(1, 2, 0)
