"""A user's own channel model: a class with `channels(time)`, and a `coherence_time` if they change."""

import math
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

from backhaul._inputs.user_code import construct, params_for, short_name
from backhaul._keys.parts import OWN
from backhaul._problems.base import RunContext
from backhaul._problems.channel_models.base import Sizes
from backhaul._problems.channel_models.layout import Layout
from backhaul._problems.deferred import beamforming, over_time
from backhaul._problems.own_class import OwnClass
from backhaul_userinput import InputError, quoted

if TYPE_CHECKING:
    from backhaul_beamforming import Channels, Realisation


class OwnChannels(OwnClass, Layout):
    name: ClassVar[str] = OWN

    def origin(self) -> str:
        return f"{short_name(self.chosen_as)}.channels"

    def user_class(self, context: RunContext) -> type:
        return context.code.load_class(self.chosen_as, "problem.model", "channels")

    def ages(self, context: RunContext) -> bool:
        return hasattr(self.user_class(context), "coherence_time")

    def realise(self, context: RunContext, frequencies: Any, carrier: float, with_ris: bool) -> "Realisation":
        kind = self.user_class(context)
        given = {"geometry": self.geometry(context, frequencies), "rng": context.streams("channel model")}
        model = construct(kind, given, params_for(kind, self.arguments(kind, context.inputs)))
        draw = partial(_drawn, model, self.sizes(context), with_ris)
        if not hasattr(model, "coherence_time"):
            return beamforming.Realisation(draw(0.0))
        if not self.ages(context):
            raise InputError("declare coherence_time in the class body too, so that it is known before any draw")
        if not isinstance(model.coherence_time, int | float) or not 0 < model.coherence_time < math.inf:
            raise InputError(f"coherence_time is a positive number of seconds, not {quoted(model.coherence_time)}")
        start = draw(0.0)
        return beamforming.Realisation(start, over_time.InBlocks(start, draw, model.coherence_time))


def _drawn(model: Any, sizes: Sizes, with_ris: bool, time: float) -> "Channels":
    """What the model gives for this time, checked."""
    try:
        given = model.channels(time)
    except Exception as error:
        raise InputError(f"it raised {type(error).__name__}: {error}") from error
    if isinstance(given, Mapping):
        given = tuple(given.get(name) for name in ("direct", "bs_ris", "ris_ue"))
    arrays = given[:3] if isinstance(given, tuple) else (given,)
    channels = beamforming.checked_channels(*arrays)
    if (found := Sizes._make((*channels.direct.shape, channels.ris_ue.shape[2]))) != sizes:
        raise InputError(f"its arrays are for {found}, and the scenario has {sizes}")
    return channels if with_ris else channels.without_ris()
