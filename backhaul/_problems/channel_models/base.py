"""What a channel model is: it gives the true channels, and owns how they age."""

from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from backhaul._inputs.files import Inputs
from backhaul._keys.parts import Family, Part
from backhaul._problems.base import Drop, RunContext
from backhaul_userinput import InputError

if TYPE_CHECKING:  # the beamforming package loads numba, so only the runs that need it import it
    from backhaul_beamforming import Realisation

COMPLEX_BYTES = 16
_LBFGS_VECTORS = 40
_FIT_POINTS = 1024
_USUAL_BLOCK = 200


class Sizes(NamedTuple):
    """The dimensions of a radio system, and the bytes of its usual arrays."""

    stations: int
    users: int
    subcarriers: int
    antennas: int
    elements: int  # on all surfaces

    @property
    def all_channels(self) -> int:
        b, u, k, n, m = self
        return COMPLEX_BYTES * k * (b * n * (m + u) + u * m)

    @property
    def own_channels(self) -> int:
        return self._replace(stations=1).all_channels

    @property
    def cross_term(self) -> int:
        return COMPLEX_BYTES * self.subcarriers * self.users**2

    @property
    def least_operations(self) -> int:
        """Of a step that works out its effective channel and its cross terms."""
        _, u, k, n, m = self
        return 8 * k * n * u * (m + u)

    @property
    def joint_design(self) -> int:
        """What a centralised design works in."""
        b, u, k, n, m = self
        return COMPLEX_BYTES * (_LBFGS_VECTORS * b * u * k * n + _FIT_POINTS * m) + 2 * self.all_channels


class ChannelModel(Part):
    """A source of channels, with its keys."""

    incidental: ClassVar[tuple[str, ...]] = ()
    has_clusters: ClassVar[bool] = False

    def sizes(self, context: RunContext) -> Sizes:
        """Also checks the keys against the run."""
        raise NotImplementedError

    def realise(self, context: RunContext, frequencies: Any, carrier: float, with_ris: bool) -> "Realisation":
        """The channels of this run's seed, on subcarriers at these frequencies."""
        raise NotImplementedError

    def memory_need(self, sizes: Sizes) -> float:
        """Bytes beyond the channels themselves."""
        return 0.0

    def ages(self, context: RunContext) -> bool:
        return False

    def may_have_surfaces(self) -> bool:
        return True

    def implied_nodes(self, inputs: Inputs) -> int | None:
        return None

    def usual_nodes(self) -> int | None:
        return None

    def drop(self, nodes: int, seed: int) -> Drop | None:
        return None

    def nearest_stations(self, context: RunContext) -> list[int]:
        """For each surface."""
        raise InputError('"nearest" needs positions, and these channels have none; list the node for each surface')

    def surface_count(self) -> int | None:
        """None where the channels do not say how their elements are grouped."""
        return None

    def block_symbols(self, bandwidth: float, seconds: float) -> int:
        """How many symbols a coherence block of this duration holds."""
        return _USUAL_BLOCK

    def origin(self) -> str:
        """What a complaint about the channels begins with."""
        return "problem"


CHANNEL_MODELS = Family(
    "problem.model", __package__, ChannelModel, 'The channel model: paper, cell-free, or your own as "file.py:Class"'
)
