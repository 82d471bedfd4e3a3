"""What an estimator is: it turns a station's true channel into the samples that the station sees."""

from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from backhaul._keys.parts import Family, Part
from backhaul._problems.base import RunContext

if TYPE_CHECKING:  # the beamforming package loads numba, so only the runs that need it import it
    from backhaul_beamforming import LocalChannel, Radio, System

Truth = Callable[[], list["LocalChannel"]]  # every station's channel now
Sampler = Callable[[], "LocalChannel"]


class Training(NamedTuple):
    """What there is to measure, and in how much room."""

    users: int
    elements: int  # those that an algorithm tunes, and so must know one by one
    symbols: Callable[[float], int]  # in a coherence block of so many seconds


class Estimator(Part):
    """A way of measuring channels, with its keys. None of them changes the true channels."""

    incidental: ClassVar[tuple[str, ...]] = ("estimation",)

    def samplers(self, context: RunContext, truth: Truth) -> list[Sampler]:
        """For each station, the function behind its `sample()`."""
        raise NotImplementedError

    def radios(self, context: RunContext, system: "System", training: Training) -> list["Radio"]:
        """Each station's. An estimator that knows its error's covariance adds that."""
        samplers = self.samplers(context, lambda: system.truth(context.clock()))
        return [system.radio(station, sample) for station, sample in enumerate(samplers)]

    def overhead(self, training: Training) -> float:
        """The share of the time that measuring takes from the data. Raises InputError if that is all of it."""
        return 0.0

    def is_exact(self) -> bool:
        return False

    def sample_size(self) -> float:
        """The memory of a sample, as a share of the true channel's."""
        return 1.0

    def check_ageing(self) -> None:
        """Raises InputError if it cannot follow channels that change."""


ESTIMATORS = Family(
    "problem.estimation",
    __package__,
    Estimator,
    'How stations measure: gaussian, pilots, or your own as "file.py:Class"',
)
