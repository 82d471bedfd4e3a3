"""The closing record's fields on the links: their use, which of them hold a run back, and the users' data."""

import math

from backhaul._problems.base import Demand
from backhaul._simulation.assembly import Assembly
from backhaul._simulation.backbone.graph import Ends
from backhaul._simulation.fates import Fates
from backhaul._simulation.remarks.carried import carry
from backhaul._simulation.remarks.link_use import link_use, lossy_links, slow_links
from backhaul._simulation.remarks.saturation import saturated, saturated_in_what_if
from backhaul_emulator import Cabling
from backhaul_emulator.records import Record

_LISTED_AT_MOST = 100


def link_remarks(run: Assembly, closing: Record, cabling: Cabling, end: int, fates: Fates | None) -> Record:
    """Those of them that have something to say."""
    links, plan = closing["cables" if run.backbone.is_routed else "links"], run.plan
    idle = run.backbone.all_directions() if plan.routing or plan.has_other_traffic else []
    use = {(row["src"], row["dst"]): row for row in link_use(links, idle, run.links, cabling, end)}
    if fates:
        overloaded = saturated_in_what_if(links, use, run.links, end, fates)
    else:
        overloaded = saturated(links, use, run.links, end)
    message_bytes = closing["bytes_sent"] / max(1, closing["messages_sent"])
    remarks: Record = {
        "saturated": overloaded,
        "slow_links": slow_links(links, run.links, run.step_times, end)[:_LISTED_AT_MOST],
        "lossy_links": lossy_links(links, run.links, message_bytes, end)[:_LISTED_AT_MOST],
        "use": list(use.values()),
    }
    if plan.gateway is not None and "failure" not in closing:
        remarks["carried"] = _carried(run, run.problem.demands(), use, cabling, end)
    return {name: remark for name, remark in remarks.items() if remark}


def _carried(run: Assembly, demands: list[Demand], use: dict[Ends, Record], cabling: Cabling, end: int) -> Record:
    """It also adds the users' bit rates to `use`."""
    if not all(math.isfinite(demand.bit_s) for demand in demands):
        return {}
    gateway, routing = run.plan.gateway, run.plan.routing
    assert routing and gateway is not None
    routes = [routing.routes.current.get((gateway, node), ()) for node in run.backbone.stations]
    spare, delivered, flows = {}, {}, run.plan.flow_rates(cabling.carries)
    for direction in {direction for route in routes for direction in route}:
        spec, row = run.links.spec(*direction, end), use.get(direction, {})
        if not cabling.carries(*direction) or spec.mean_loss == 1:
            spare[direction] = 0.0
        elif spec.capacity:
            taken = spec.load_bit_s + row.get("own_bit_s", 0) + flows[direction]
            delivered[direction] = 1 - spec.mean_loss  # what is lost is sent again
            spare[direction] = max(0.0, spec.capacity - taken) * delivered[direction]
    carried = carry(demands, dict(enumerate(routes)), spare)
    for direction, row in use.items():
        row["users_bit_s"] = carried.bit_rates.get(direction, 0.0) / delivered.get(direction, 1)
    full = [{"src": src, "dst": dst, "spare_bit_s": spare[src, dst]} for src, dst in carried.full[:_LISTED_AT_MOST]]
    return {"rate": carried.worth, "of": sum(demand.worth for demand in demands), "full": full}
