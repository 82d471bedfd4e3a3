"""Random schedules of jitter, loss, duplication, link changes and restarts, which are over by 101 ms."""

from hypothesis import settings
from hypothesis import strategies as st

NODES = 4
TINY = {"problem": {"users": 2, "elements": 2, "subcarriers": 1}, "log.interval": "1s"}
one_of = st.sampled_from
times = st.integers(0, 600).map("{}00us".format)
node = st.integers(0, NODES - 1)


def outage(target):
    """Down for a moment, or for longer than any time-out."""
    return st.builds(
        lambda what, start, length: [
            what | {"at": f"{start}00us", "state": "down"},
            what | {"at": f"{start + length}00us", "state": "up"},
        ],
        target,
        st.integers(0, 300),
        one_of([1, 5, 30, 700]),
    )


faults = st.one_of(
    outage(st.fixed_dictionaries({"node": node})),
    outage(st.fixed_dictionaries({"link": one_of([[0, 1], [1, 0]]), "one_way": st.booleans()})),
    st.builds(lambda at, n: [{"at": at, "partition": [[n]]}], times, node),
)
CALM = [{"at": "101ms", "repair": True}, {"at": "101ms", "loss": 0}]
schedules = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 99),
        "topology.kind": one_of(["ring", "star", "mesh", "line"]),
        "links": st.fixed_dictionaries(
            {
                "delay": one_of(["0.1ms", "1ms"]),
                "jitter": one_of([0, "1ms"]),
                "loss": one_of([0, 0.3, 0.7]),
                "duplicate": one_of([0, 0.3]),
            }
        ),
        "stations": st.fixed_dictionaries(
            {"compute_jitter": one_of([0, "0.2ms", "1ms"]), "detection": one_of(["instant", "heartbeat"])}
        ),
        "events": st.lists(faults, max_size=4).map(lambda groups: [event for g in groups for event in g] + CALM),
    }
)
fewer = settings(max_examples=settings().max_examples // 5)
