"""A user's own channel model: a class with `channels(time)`, and a `coherence_time` if they change."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from backhaul._inputs.user_code import construct, params_for, short_name
from backhaul._keys.params import python_form
from backhaul._keys.parts import OWN
from backhaul._keys.values import Params, key
from backhaul._problems.base import RunContext
from backhaul._problems.channel_models.base import Sizes
from backhaul._problems.channel_models.layout import Layout
from backhaul._problems.deferred import beamforming
from backhaul_userinput import InputError, quoted

if TYPE_CHECKING:
    from backhaul_beamforming import Channels, Gains, Realisation, Units


class OwnChannels(Layout):
    name: ClassVar[str] = OWN

    params: Params = key({}, "Keyword arguments for your own problem, channel model or estimator")

    def origin(self) -> str:
        return f"{short_name(self.chosen_as)}.channels"

    def user_class(self, context: RunContext) -> type:
        return context.code.load_class(self.chosen_as, "problem.model", "channels")

    def ages(self, context: RunContext) -> bool:
        return hasattr(self.user_class(context), "coherence_time")

    def realise(self, context: RunContext, frequencies: Any, carrier: float, with_ris: bool) -> "Realisation":
        kind = self.user_class(context)
        given = {"geometry": self.geometry(context, frequencies), "rng": context.streams("channel model")}
        model = construct(kind, given, python_form(params_for(kind, self.params)))
        blocks = _Blocks(model, self.sizes(context), with_ris)
        if not hasattr(model, "coherence_time"):
            return beamforming.Realisation(blocks.channels(0.0))
        if not self.ages(context):
            raise InputError("declare coherence_time in the class body too, so that it is known before any draw")
        if not isinstance(model.coherence_time, int | float) or not 0 < model.coherence_time < math.inf:
            raise InputError(f"coherence_time is a positive number of seconds, not {quoted(model.coherence_time)}")
        return beamforming.Realisation(blocks.channels(0.0), blocks.in_units)


class _Blocks:
    """Asks the model once for every coherence time, in order, so that its draws do not depend on who looks when."""

    def __init__(self, model: Any, sizes: Sizes, with_ris: bool) -> None:
        self._model, self._sizes, self._with_ris = model, sizes, with_ris
        self._block = 0
        self._gains: Gains | None = None

    def channels(self, time: float) -> "Channels":
        try:
            given = self._model.channels(time)
        except Exception as error:
            raise InputError(f"it raised {type(error).__name__}: {error}") from error
        if isinstance(given, Mapping):
            given = tuple(given.get(name) for name in ("direct", "bs_ris", "ris_ue"))
        channels = beamforming.checked_channels(*given[:3] if isinstance(given, tuple) else [given])
        if (found := Sizes._make((*channels.direct.shape, channels.ris_ue.shape[2]))) != self._sizes:
            raise InputError(f"its arrays are for {found}, and the scenario has {self._sizes}")
        return channels if self._with_ris else channels.without_ris()

    def in_units(self, units: "Units") -> Any:
        def gains_at(time: float) -> "Gains | None":
            while self._block < int(time / self._model.coherence_time + 1e-9):
                self._block += 1
                direct, bs_ris, ris_ue = self.channels(self._block * self._model.coherence_time)
                self._gains = (direct * units.direct, bs_ris * units.bs_ris, ris_ue * units.ris_ue)
            return self._gains

        return gains_at
