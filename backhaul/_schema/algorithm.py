"""The keys of `[algorithm]`. Which algorithm uses which is said where the algorithms are registered."""

from typing import Annotated

from pydantic import BeforeValidator, Field, JsonValue

from backhaul._schema.values import (
    Amount,
    Count,
    PositiveAmount,
    PositiveTime,
    Section,
    Time,
    Whole,
    key,
    one_of,
)
from backhaul_userinput import InputError, quoted


class Rule(Section):
    scale: PositiveAmount | None = key(None, "The step size is scale / (t + offset)^exponent, at most 1")
    offset: Annotated[PositiveAmount, Field(ge=1e-6, le=1e9)] | None = key(None, "See `scale`")
    exponent: Annotated[Amount, Field(le=10)] | None = key(None, "See `scale`")
    floor: Annotated[Amount, Field(le=1)] | None = key(None, "The step size never falls below this")


def _rule(value: object) -> object:
    if isinstance(value, dict):
        return value
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value <= 1:
        raise InputError(f"{quoted(value)} is neither a constant in (0, 1] nor a table such as {{exponent = 0.6}}")
    return {"scale": value, "exponent": 0, "floor": 0}


StepSize = Annotated[Rule, BeforeValidator(_rule)]


class Algorithm(Section):
    name: str = key("consensus-sca", 'A built-in algorithm, or your own as "file.py:function"; push-sum for average')
    timing: Annotated[str, one_of(("async", "sync"))] = key("async", "async: each on its own clock; sync: in rounds")
    steps: Count | None = key(None, "Stop each station after this many local steps")
    params: dict[str, JsonValue] = key({}, "Keyword arguments for your own function")
    tau: PositiveAmount = key(0.01, "τ, the proximal weight, for capacitors in pF and precoders in √W")
    alpha: StepSize | None = key(None, "α: a constant or a step-size rule; 1/(t+2) when absent")
    rho: StepSize | None = key(None, "ρ after the first step: likewise; 1/(t+2)^0.99 when absent")
    epsilon: PositiveAmount | None = key(None, "Stop once a station's estimate of the sum rate moves by at most this")
    cooperation: bool = key(True, "false is the paper's Π = 0")
    as_printed: bool = key(False, "Keep the paper's misprints in the precoder step")
    cross_terms: Annotated[str, one_of(("relay", "tracking"))] = key(
        "relay", "relay each origin's term, or use tracking, whose messages do not grow with the network"
    )
    payload: Annotated[str, one_of(("float64", "float32", "int16", "int8"))] = key(
        "float64", "The type of each real number sent: float64, float32, int16 or int8"
    )
    running_sums: bool = key(
        True, "Without rounds: track the gradient with running sums. false is the naive tracker, which loses mass"
    )
    pacing: bool = key(True, "`robust-sca`: scale steps to the delay")
    separate_steps: bool = key(True, "`robust-sca`: give capacitors step sizes of their own")
    averaging: bool = key(True, "`robust-sca`: average the channel samples")
    lookahead: bool | None = key(
        None, "`robust-sca`: solve for all precoders at once; when absent, unless users outnumber antennas"
    )
    capacitor_alpha: StepSize | None = key(None, "α for capacitors, with `separate_steps`")
    memory: Annotated[Amount, Field(ge=1)] | None = key(None, "The averaging's memory in samples; adaptive when absent")
    timeout: PositiveTime | None = key(None, "Silence before a station counts as gone: 50ms; for a hub's wait, 1s")
    samples: Annotated[Count, Field(le=10**6)] = key(1, "Centralised: channel samples averaged for a design")
    iterations: Annotated[Count, Field(le=10**6)] | None = key(
        None, "Centralised: 1,000 for L-BFGS-B, 200 for fractional programming"
    )
    refit: bool = key(False, "`central-flat`, `central-lorentzian`: redo the precoders on the real circuit")
    transport: Annotated[str, one_of(("free", "backhaul"))] = key(
        "free", "Centralised: channels are known for free, or travel over the backhaul"
    )
    hub: Whole = key(0, "Centralised: the node that designs")
    solve_time: Time | None = key(None, "Centralised: virtual time of one design; `stations.compute` when absent")
    period: PositiveTime | None = key(None, "Centralised: design again this often; once when absent")
