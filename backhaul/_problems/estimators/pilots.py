"""Estimates from uplink pilots, once in each coherence block, at a cost in rate."""

from functools import lru_cache
from typing import TYPE_CHECKING, ClassVar

from backhaul._keys import values as v
from backhaul._keys.values import key
from backhaul._problems.base import RunContext
from backhaul._problems.deferred import beamforming
from backhaul._problems.estimators.base import Estimator, Training
from backhaul_impairments.units import SECOND, watts
from backhaul_userinput import InputError

if TYPE_CHECKING:
    from backhaul_beamforming import LocalChannel, Radio, System


class Pilots(Estimator):
    name: ClassVar[str] = "pilots"
    incidental: ClassVar[tuple[str, ...]] = ("estimation", "pilot_power", "block_time", "block_symbols")

    pilots: v.Count | None = key(None, "τ_p, the number of orthogonal pilots; one for each user when absent")
    pilot_power: v.Dbm = key("100mW", "Of each user, over the whole band")
    block_time: v.PositiveTime = key("1ms", "Of a coherence block, which is the time between estimates")
    block_symbols: v.Count | None = key(
        None, "τ_c: 200 when absent, and in the paper's model a subcarrier's width times `block_time`"
    )

    def sample_size(self) -> float:
        return 2.0  # with the filters

    def overhead(self, training: Training) -> float:
        pilots, patterns = self.pilots or training.users, training.elements + 1
        symbols = self.block_symbols or training.symbols(self.block_time / SECOND)
        if pilots * patterns >= symbols:
            need = f"{pilots:,} pilots" + (f" for each of {patterns:,} RIS patterns" if training.elements else "")
            fewer = "problem.pilots" + (" or the elements" if training.elements else "")
            raise InputError(
                f"{need} take {pilots * patterns:,} symbols, and a coherence block has {symbols:,}, so none is left "
                f"for data; lower {fewer}, or raise problem.block_symbols"
            )
        return pilots * patterns / symbols

    def radios(self, context: RunContext, system: "System", training: Training) -> list["Radio"]:
        spec, statistics, count = system.spec, system.statistics, self.pilots or training.users
        assigned = beamforming.assign_pilots(statistics.gains, count)
        energy = count * watts(self.pilot_power) / len(spec.frequencies)
        held = None if training.elements else spec.respond(spec.start_capacitors())[0]
        system.keep_blocks(self.block_time)

        def age() -> float:
            return round(context.clock() * SECOND) % self.block_time / SECOND

        def radio(station: int) -> "Radio":
            bs_ris = system.truth(0.0)[station].bs_ris
            receiver = beamforming.PilotReceiver(
                statistics.direct[station], statistics.ris_ue, bs_ris, assigned, energy, held
            )

            @lru_cache(maxsize=1)
            def estimate(block: int) -> "LocalChannel":
                truth = system.block(context.clock())[1][station]
                return receiver.estimate(truth, context.streams("pilot noise", station, block))

            def sample() -> "LocalChannel":
                return estimate(system.block(context.clock())[0])

            return system.radio(station, sample, error=receiver.error, block=self.block_time / SECOND, age=age)

        return [radio(station) for station in range(context.nodes)]
