"""A station cannot change the truth that scores it."""

import inspect
import threading
from collections import OrderedDict
from dataclasses import dataclass
from functools import cache, partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from support import SMALL

import backhaul
from backhaul import InputWarning, Metric, toolkit


@dataclass(frozen=True, slots=True)
class Share:
    x: np.ndarray


class Holder:
    def __init__(self, problem, node):
        self.problem, self.node, self.get = problem, node, self.start

    def start(self):
        return self.problem.values[self.node]


def abs_of(x):
    return abs(x)


def miss(give, take):
    """The stations hold 1 to 4, and each sets its own to zero, so the right answer is 2.5."""

    class Mean:
        metrics = (Metric("miss", "Miss", better="lower", goal=1e-6),)

        def __init__(self, nodes, rng):
            self.values, self.rng = np.arange(1.0, nodes + 1).reshape(nodes, 1), rng

        def value(self, node):
            return self.values[node]

        async def fetch(self, node):
            return self.values[node]

        def batches(self, node):
            while True:
                yield self.values[node]

        def local(self, node):
            return give(self, node)

        def score(self, published):
            return {"miss": max(abs(state["x"][0] - self.values.mean()) for state in published)}

    async def station(node):
        x = take(node.local)
        x = await x if inspect.isawaitable(x) else x
        x[...] = 0
        node.publish(x=np.asarray(x).ravel())

    return backhaul.run({"problem.kind": Mean, "algorithm.name": station, "duration": "1ms"}).summary["miss"]


SHARES = {
    "dataclass": (lambda p, n: Share(p.values[n]), lambda local: local.x),
    "nested": (lambda p, n: {"a": [SimpleNamespace(x=p.values[n], library=np)]}, lambda local: local["a"][0].x),
    "dict subclass": (lambda p, n: OrderedDict(x=p.values[n]), lambda local: local["x"]),
    "pandas": (lambda p, n: pd.Series(p.values[n], copy=False), lambda local: local.array),
    "the problem": (lambda p, n: p, lambda local: local.values),
    "holder of the problem": (Holder, lambda local: local.get()),
    "closure": (lambda p, n: lambda: p.values[n], lambda local: local()),
    "method": (lambda p, n: SimpleNamespace(get=partial(p.value, n)), lambda local: local.get()),
    "closure over data": (lambda p, n: (lambda x: lambda: x)(p.values[n]), lambda local: local()),
    "default": (lambda p, n: lambda x=p.values[n]: x, lambda local: local()),
    "generator": (lambda p, n: p.batches(n), next),
    "generator method": (lambda p, n: partial(p.batches, n), lambda local: next(local())),
    "coroutine method": (lambda p, n: partial(p.fetch, n), lambda local: local()),
    "built-in method": (lambda p, n: {"x": p.values[n]}.get, lambda local: local("x")),
    "cached method": (lambda p, n: partial(cache(p.value), n), lambda local: local()),
    "slot": (lambda p, n: (p.values.__getitem__, n), lambda local: local[0](local[1])),
}


@pytest.mark.parametrize("name", SHARES)
def test_a_station_that_works_in_place_is_scored_against_the_truth(name):
    assert miss(*SHARES[name]) == 2.5


def test_a_function_without_data_and_a_sentinel_stay_themselves_and_a_closure_stays_a_plain_function():
    import numba

    missing, fast = object(), numba.njit(abs_of)

    def give(problem, node):
        row = problem.values[node]
        return SimpleNamespace(
            x=row, loss=miss, root=np.sqrt, missing=missing, fast=fast, scaled=lambda by: by * row[0]
        )

    def take(local):
        assert (local.loss, local.root, local.missing, local.fast) == (miss, np.sqrt, missing, fast)
        assert local.x[0] > 1 or numba.njit(local.scaled)(3.0) == 3
        return local.x

    assert miss(give, take) == 2.5


def test_stations_that_share_a_generator_draw_different_numbers():
    draws = []

    def take(local):
        draws.extend((local.rng.random(), local.draw()))
        return local.x

    miss(lambda p, n: SimpleNamespace(x=p.values[n], rng=p.rng, draw=p.rng.random), take)
    assert len(set(draws)) == 8


def test_a_share_that_cannot_be_copied_gets_a_warning():
    with pytest.warns(InputWarning, match="SimpleNamespace that Mean gives a station cannot be copied"):
        assert miss(lambda p, n: SimpleNamespace(x=p.values[n].copy(), lock=threading.Lock()), lambda s: s.x) == 2.5


def test_a_station_cannot_change_the_weights_or_frequencies_of_its_score():
    def rate(meddles):
        async def station(node):
            spec = node.local.spec
            f = toolkit.effective_channel(node.local.sample(), spec, spec.start_capacitors())
            node.publish(precoders=toolkit.matched_filter(f, spec.power))
            await node.compute()
            if meddles:
                spec.weights[:] = 10
                spec.frequencies[:] /= 2

        return backhaul.run(SMALL | {"algorithm.name": station}).summary["sum_rate"]

    assert rate(True) == rate(False) > 0
