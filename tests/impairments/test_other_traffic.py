"""Other traffic is worked out in blocks. Here it is held to a plain simulation with an event for each packet."""

import heapq
from collections import deque
from itertools import count

import numpy as np
import pytest

from backhaul_emulator import random_stream
from backhaul_impairments import Flow, LinkSpec, OtherTraffic
from backhaul_impairments.traffic._queue import SharedQueue
from backhaul_impairments.traffic._sources import NO_TIMES, PATTERNS, Source
from backhaul_impairments.traffic._tandem import Stage, Tandem


def plain_queue(arrivals, room, priority):
    """The departure of each of the (time, work, is_message), or None. The wire takes one at a time."""
    waiting, on_wire, left = (deque(), deque()), None, {}

    def work_until(time):
        nonlocal on_wire
        while on_wire and on_wire[0] <= time:
            free, on_wire = on_wire[0], None
            if line := waiting[1] or waiting[0]:
                start(line.popleft(), free)

    def start(index, time):
        nonlocal on_wire
        left[index] = time + arrivals[index][1]
        on_wire = left[index], priority and arrivals[index][2]

    for index, (time, _, is_message) in enumerate(arrivals):
        work_until(time)
        line = priority and is_message
        if len(waiting[line]) + bool(on_wire and on_wire[1] == line) >= room:
            continue
        waiting[line].append(index) if on_wire else start(index, time)
    work_until(2**62)
    return [left.get(index) for index in range(len(arrivals))]


@pytest.mark.parametrize("priority", [False, True])
@pytest.mark.parametrize("seed", range(30))
def test_a_shared_queue_equals_one_that_keeps_every_packet(seed, priority):
    rng = np.random.default_rng(seed)
    service, room, load = 10**6, int(rng.choice([1, 2, 5, 30, 1000])), rng.uniform(0.2, 1.3)
    packets = np.sort(rng.integers(0, 10**9, int(1000 * load)))
    messages = [(int(t), int(rng.integers(1, 4e6)), True) for t in np.sort(rng.integers(0, 10**9, 150))]
    arrivals = sorted([(int(t), service, False) for t in packets] + messages, key=lambda each: (each[0], each[2]))
    expected = [left for left, each in zip(plain_queue(arrivals, room, priority), arrivals, strict=True) if each[2]]
    queue, found = SharedQueue(), []
    queue.service, queue.room, queue.priority = service, room, priority
    for since in range(0, 10**9, 10**8):
        queue.feed(packets[(packets >= since) & (packets < since + 10**8)], since + 10**8)
        found += [queue.send(time, work) for time, work, _ in messages if since <= time < since + 10**8]
    assert found == expected


def plain_tandem(routes, offered, stages):
    """Each direction's arrivals."""
    order, free, seen = count(), dict.fromkeys(stages, 0), {direction: [] for direction in stages}
    agenda = [(int(t), next(order), route) for route, times in zip(routes, offered, strict=True) for t in times]
    heapq.heapify(agenda)
    while agenda:
        time, _, (direction, *onward) = heapq.heappop(agenda)
        stage = stages[direction]
        seen[direction].append(time)
        if -(-(free[direction] - time) // stage.service) < stage.room:
            free[direction] = max(free[direction], time) + stage.service
            if onward:
                heapq.heappush(agenda, (free[direction] + stage.delay, next(order), tuple(onward)))
    return seen


@pytest.mark.parametrize("seed", range(12))
def test_flows_that_chase_each_other_round_a_ring_arrive_as_packet_by_packet(seed):
    rng, ring = np.random.default_rng(seed), [(node, (node + 1) % 5) for node in range(5)]
    room = int(rng.choice([4, 1000]))
    stages = {way: Stage(int(rng.integers(4e6, 9e6)), room, int(rng.integers(3e7)), 0, 0, NO_TIMES) for way in ring}
    routes = [tuple((ring * 2)[start : start + rng.integers(2, 5)]) for start in range(5)]
    offered = [np.sort(rng.integers(0, 4 * 10**9, 150)) for _ in routes]
    tandem, found = Tandem(), {way: [] for way in ring}
    for route in routes:
        tandem.add_route(route)
    for until in range(10**9, 10**10, 10**9):
        for route, times in zip(routes, offered, strict=True):
            tandem.offer(route, times[(times >= until - 10**9) & (times < until)])
        for way, arrivals in tandem.advance(until, stages).items():
            found[way] += arrivals.tolist()
    assert found == plain_tandem(routes, offered, stages)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_a_flow_has_its_rate_however_time_is_cut(pattern):
    flow = Flow(0, 1, 120e6, pattern, burst=6000)
    whole, cut = (Source(PATTERNS[pattern](flow, np.random.default_rng(1))) for _ in range(2))
    times = whole.take(10**10)
    assert len(times) == pytest.approx(100_000, rel=0.02)
    assert np.array_equal(times, np.concatenate([cut.take(until) for until in (0, 17, 10**6, 7 * 10**9, 10**10)]))
    assert (np.diff(times) >= 0).all()


def mean_waits(flows, route, spec, probes=20_000, gap=10_000_037):
    """Of tiny probes on each direction of the flows' route, in packet times."""
    traffic = OtherTraffic(flows, lambda *name: random_stream(3, *name), lambda a, b: True)
    links = [traffic.new_link(way, spec, lambda model, way=way: random_stream(3, model, *way), 0) for way in route]
    traffic.follow([route] * len(flows))
    delays = [[link.transmit(index * gap, 0) for link in links] for index in range(probes)]
    return np.mean(delays, axis=0) / 120_000


ROUTE, WIRE = ((0, 1), (1, 2)), {"rate": 100e6, "delay": 0}


@pytest.mark.parametrize(
    ("flow", "first_hop"),
    [
        (Flow(0, 2, 80e6), 2),  # ρ/(2(1 − ρ))
        (Flow(0, 2, 80e6, "constant"), 0.4),  # ρ/2, the rest of the packet on the wire
        (Flow(0, 2, 50e6, "bursts", 15_000), 5),  # ρb/(2(1 − ρ)), for bursts of b packets
    ],
)
def test_a_flow_queues_at_its_first_hop_alone(flow, first_hop):
    assert mean_waits([flow], ROUTE, LinkSpec(**WIRE)) == pytest.approx([first_hop, flow.rate / 200e6], rel=0.05)


def test_what_a_link_loses_of_a_flow_does_not_load_the_next():
    traffic = OtherTraffic([Flow(0, 2, 60e6)], lambda *name: random_stream(3, *name), lambda a, b: True)
    for way in ROUTE:
        traffic.new_link(way, LinkSpec(**WIRE, loss=0.25, load=0.1), lambda model: random_stream(3, model), 0)
    traffic.follow([ROUTE])
    traffic.settle(10**10)
    assert [traffic.flow_packets(way, 10**10) for way in ROUTE] == pytest.approx([50_000, 37_500], rel=0.02)
