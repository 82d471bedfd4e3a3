"""The algorithms by name. A new one is a coroutine, a function that builds it here, and an entry in ALGORITHMS."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from backhaul._schema import Algorithm, Rule
from backhaul._schema.values import choose
from backhaul._user_code import load_station
from backhaul_emulator import RollCall, Station, gossip, push_sum, random_stream
from backhaul_impairments.units import SECOND
from backhaul_userinput import InputError

if TYPE_CHECKING:  # beamforming loads numba, so it is imported only by the runs that need it
    from backhaul._plan import Plan
    from backhaul_beamforming import Design, LocalChannel, ScaOptions, Specification, StepRule

LBFGS_ITERATIONS = 1000
_FP_ITERATIONS = 200
_INGREDIENTS = {"running_sums", "pacing", "separate_steps", "averaging", "lookahead"}


@dataclass(frozen=True)
class Entry:
    name: str
    problem: str | None  # the kind that it solves; None for any
    keys: Callable[[Algorithm], set[str]]  # those of [algorithm] that it uses
    build: Callable[["Plan", Sequence[Any]], Station]  # also given each node's `local`
    centralised: bool = False
    uses_ris: bool = True


def lookup(name: str) -> Entry:
    if ":" in name:
        return Entry(
            name,
            None,
            lambda keys: {"steps", "params"},
            lambda plan, _: load_station(plan.scenario.algorithm, plan.inputs),
        )
    if name.endswith(".py"):
        raise InputError(f'algorithm.name: add the function, as in "{name}:station"')
    try:
        return ALGORITHMS[choose(name, ALGORITHMS)]
    except InputError as error:
        raise InputError(f"algorithm.name: {error}") from None


def _averaging(name: str, station: Callable[..., Any]) -> Entry:
    def build(plan: "Plan", _: Sequence[Any]) -> Station:
        return partial(station, sync=plan.scenario.algorithm.timing == "sync")

    return Entry(name, "average", lambda keys: {"timing", "steps"}, build)


def _consensus_keys(keys: Algorithm) -> set[str]:
    used = {"timing", "steps", "tau", "alpha", "rho", "epsilon", "cooperation", "as_printed"}
    return used | ({"running_sums", "cross_terms", "payload"} if keys.timing == "async" else set())


def _consensus(plan: "Plan", _: Sequence[Any]) -> Station:
    from backhaul_beamforming import stations as s

    keys = plan.scenario.algorithm
    if keys.timing == "sync":
        return partial(s.synchronous_sca, options=_options(keys))
    return partial(s.asynchronous_sca, recipe=_recipe(keys))


def _recipe(keys: Algorithm) -> Any:
    from backhaul_beamforming import stations as s

    tracker: Any = s.RunningSumTracker if keys.running_sums else s.NaiveTracker
    return s.Recipe(
        _options(keys.model_copy(update={"capacitor_alpha": None})),
        keys.payload,
        cross_terms=s.TrackedTerms if keys.cross_terms == "tracking" else s.RelayedTerms,
        tracker=tracker if keys.cooperation else s.OwnGradient,
        roll_call=RollCall if keys.running_sums else s.NoRollCall,
    )


def _robust_keys(keys: Algorithm) -> set[str]:
    optional = (
        (keys.pacing, {"timeout"}),
        (keys.averaging, {"memory"}),
        (keys.separate_steps, {"capacitor_alpha"}),
        (keys.lookahead is False, {"epsilon"}),
        (keys.lookahead is False or not keys.separate_steps, {"tau", "alpha", "rho"}),
    )
    return {"steps", "cross_terms", "payload"}.union(_INGREDIENTS, *(names for used, names in optional if used))


def _robust(plan: "Plan", _: Sequence[Any]) -> Station:
    from backhaul_beamforming import SEPARATE_STEPS, ChannelEstimate
    from backhaul_beamforming import stations as s

    keys = plan.scenario.algorithm
    precoding = {None: s.lookahead_where_sound, True: s.LookaheadPrecoding, False: s.PaperPrecoding}[keys.lookahead]
    recipe = _recipe(keys)._replace(
        options=_options(keys, SEPARATE_STEPS if keys.separate_steps else None), precoding=precoding
    )
    if keys.averaging:
        recipe = recipe._replace(estimate=partial(ChannelEstimate, memory=keys.memory))
    if keys.pacing:
        roll_call = RollCall if keys.cross_terms == "tracking" else s.NoRollCall
        recipe = recipe._replace(pacing=partial(s.Paced, **_seconds(timeout=keys.timeout)), roll_call=roll_call)
    return partial(s.asynchronous_sca, recipe=recipe)


def _options(keys: Algorithm, defaults: "ScaOptions | None" = None) -> "ScaOptions":
    from backhaul_beamforming import ScaOptions

    def rule(default: "StepRule", given: Rule | None) -> Any:
        return replace(default, **given.model_dump(exclude_none=True)) if given else default

    defaults = defaults or ScaOptions()
    return replace(
        defaults,
        **{name: getattr(keys, name) for name in ("tau", "epsilon", "cooperation", "as_printed")},
        **{name: rule(getattr(defaults, name), getattr(keys, name)) for name in ("alpha", "rho", "capacitor_alpha")},
    )


def _seconds(**times: int | None) -> dict[str, Any]:
    return {name: time / SECOND for name, time in times.items() if time is not None}


Designer = Callable[["Plan", Sequence["LocalChannel"], "Specification"], "Design"]


def _centralised(name: str, designer: Designer, *own_keys: str, uses_ris: bool = True) -> Entry:
    def used(keys: Algorithm) -> set[str]:
        travel = {"hub", "solve_time", "timeout", "payload"} if keys.transport == "backhaul" else set()
        return {"samples", "iterations", "transport", "period", *own_keys} | travel

    def build(plan: "Plan", radios: Sequence[Any]) -> Station:
        from backhaul_beamforming.stations import Central, central_for_free, central_over_backhaul

        keys = plan.scenario.algorithm
        if keys.hub >= len(radios):
            raise InputError(f"algorithm.hub: there is no node {keys.hub} among {len(radios)}")
        solve_time = plan.scenario.stations.compute if keys.solve_time is None else keys.solve_time
        times = _seconds(solve_time=solve_time, period=keys.period, timeout=keys.timeout)
        central = Central(partial(designer, plan), keys.samples, keys.hub, payload=keys.payload, **times)
        return (
            central_for_free(central) if keys.transport == "free" else partial(central_over_backhaul, central=central)
        )

    return Entry(name, "beamforming", used, build, centralised=True, uses_ris=uses_ris)


def _circuit(plan: "Plan", channels: Sequence["LocalChannel"], spec: "Specification") -> "Design":
    from backhaul_beamforming import joint_design

    return joint_design(channels, spec, plan.scenario.algorithm.iterations or LBFGS_ITERATIONS)


def _random_ris(plan: "Plan", channels: Sequence["LocalChannel"], spec: "Specification") -> "Design":
    from backhaul_beamforming import precoder_design

    capacitors = random_stream(plan.scenario.seed, "random RIS").uniform(*spec.element.limits, spec.elements)
    return precoder_design(channels, spec, plan.scenario.algorithm.iterations or LBFGS_ITERATIONS, capacitors)


def _fractional(plan: "Plan", channels: Sequence["LocalChannel"], spec: "Specification", lorentzian: bool) -> "Design":
    from backhaul_beamforming import flat_design, lorentzian_design, precoder_design

    keys = plan.scenario.algorithm
    iterations = keys.iterations or _FP_ITERATIONS
    design = (lorentzian_design if lorentzian else flat_design)(channels, spec, iterations)
    return precoder_design(channels, spec, iterations, design.capacitors, design.precoders) if keys.refit else design


ALGORITHMS = {
    entry.name: entry
    for entry in (
        Entry("consensus-sca", "beamforming", _consensus_keys, _consensus),
        Entry("robust-sca", "beamforming", _robust_keys, _robust),
        _centralised("central-circuit", _circuit),
        _centralised("central-flat", partial(_fractional, lorentzian=False), "refit"),
        _centralised("central-lorentzian", partial(_fractional, lorentzian=True), "refit"),
        _centralised("random-ris", _random_ris),
        _centralised("no-ris", _circuit, uses_ris=False),
        _averaging("gossip", gossip),
        _averaging("push-sum", push_sum),
    )
}
