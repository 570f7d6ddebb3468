"""What a scheduler's module says of it, so that nobody else needs to ask for its name."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias

from airslot_protocol.events import Action, Note
from airslot_protocol.settings import Settings, Shape

Parameters: TypeAlias = dict[str, int | float]
"""Keys of `[scheduler]`. One with a dot is a whole path, as `--set` takes it."""

Schedules: TypeAlias = Sequence[tuple[int, ...]]

HALT = -(1 << 40)
"""What any hook returns to stop the run."""


class Graph(Protocol):
    """The measures of a conflict graph, which a node's package cannot work out."""

    @property
    def degree(self) -> int: ...

    @property
    def complete(self) -> bool: ...

    @property
    def cliques_only(self) -> bool:
        """Whether each link conflicts with all the others, or with none."""

    @property
    def interference_degree(self) -> int:
        """β: the most links in one neighbourhood that can send together."""

    @property
    def largest_component(self) -> int: ...

    def schedules(self, parts: int = 1) -> Schedules | None:
        """The maximal independent sets of each of so many parts; None if they are too many."""

    def colour_classes(self) -> Schedules: ...

    def bid_minislots(self) -> Sequence[int]:
        """A minislot for each link that no other within two hops has."""


class Demand(NamedTuple):
    """What each of some like devices asks of the air. `key` is their group's, as in `devices.0`."""

    key: str
    devices: int
    per_second: float
    on_share: float
    within_s: float | None
    delivery: float | None
    timer_mean_ns: int


@dataclass(frozen=True)
class Deployment:
    """Where a scheduler is to run. `settings` lack its slot, and `keys` are `[scheduler]`."""

    settings: Settings
    preset: str
    keys: Mapping[str, Any]
    graph: Graph
    demands: Callable[[], Sequence[Demand]]
    home_channels: tuple[int, ...] = (0,)
    """The first channel of each access point."""
    exact_standards: bool = False
    """Whether to keep to a standard's symbol times, acks and limits, as format 1 did not."""
    adapts_sf: bool = False
    """Whether a margin decides the spreading factor of any device."""
    confirmed: tuple[frozenset[bool], ...] = ()
    """By group, whether its devices ask for acks. A log's group may have both kinds."""


@dataclass(frozen=True)
class SchedulerConfig:
    """A scheduler, fitted to a site. `used` has its parameters, given or chosen."""

    settings: Settings
    used: Parameters = field(default_factory=dict)
    schedules: Schedules = ()
    # By device.
    minislots: Sequence[int] = ()
    cells: Sequence[tuple[int, ...]] = ()
    warnings: Sequence[str] = ()


class Guarantee(NamedTuple):
    """A proved share of the optimum. `caveat` says why it is not to be had at this site."""

    share: float
    caveat: str | None = None
    proof_holds: bool = False
    """Whether the caveat is only about running it."""


@dataclass(frozen=True)
class ProofInputs:
    """What proofs ask about a site."""

    deployment: Deployment
    # In the uplink: the K in question, the share of the outer bound that a K reaches, whether
    # queue × rate has a stochastic order, and how many positive rates there are.
    k: int = 0
    share: Callable[[int], float] = lambda _: 1.0
    ordered: bool = True
    levels: int = 1
    # With deadlines: each link's q, unless some vary in time.
    steady_q: Sequence[float] | None = None


class Stateless(NamedTuple):
    """The state of a scheduler that remembers nothing."""


def stateless(*_: object) -> Stateless:
    return Stateless()


def only_defaults(_: Deployment) -> list[Parameters]:
    return [{}]


@dataclass(frozen=True, kw_only=True)
class Spec:
    """A scheduler. `ap` and `device` are the hooks of its shape, on the sides where it decides.

    Hooks are a named tuple. Its `start` makes the scheduler's state, and the rest are rules of
    that state, the shape's view and some whole numbers. Nodes and the kernel call the same ones.
    """

    name: str
    shape: Shape
    configure: Callable[[Deployment], SchedulerConfig]
    """Raises `Unfit` where the scheduler does not apply."""
    ap: Any = None
    device: Any = None
    keys: tuple[str, ...] = ()
    """Those of `[scheduler]` that it uses."""
    tries: Callable[[Deployment], list[Parameters]] = only_defaults
    """The settings that `compare` should try."""
    guarantee: Callable[[ProofInputs], Guarantee | None] = lambda _: None
    hops: bool = False
    """Whether a device changes its channel, and so keeps all when there are fewer receivers."""
    on_lora: bool = False
    only_on_lora: bool = False
    several_access_points: bool = False
    """Whether it works on a site with more than one."""
    hears_all: bool = False
    """Whether any device may be heard in a slot, so that K does not bound it."""
    reads_idle_rates: bool = False
    """Whether its hooks read the rate of a device that reported an empty queue."""
    baseline: str = ""
    """Its common name, if its defaults are what people run today. `compare` measures against it."""
    standard: str | None = None
    """What it is sold as, if one can buy it today. Every other scheduler counts as research."""
    note: tuple[str, str] | None = None
    """A name for what its state counts in `notes[0]`, and a warning with a place for the count."""
    halts: str = ""
    """Why a hook may return `HALT`."""
    caveat: str | None = None
    """What every result should say."""
    plugin: Any = None
    """The class of a plug-in. Its hooks are Python, and `origin` says where it came from."""
    origin: str | None = None
    compiled: bool = False
    """Whether Numba is to compile the plug-in."""

    @property
    def kinds(self) -> tuple[Literal["uplink", "deadline", "network"], ...]:
        if self.shape == "unslotted":
            return ("network",)
        return "uplink" if self.shape == "polled" else "deadline", "network"

    def suits(self, is_lora: bool) -> bool:
        """Whether it runs on a LoRa radio, or on any other."""
        return self.on_lora if is_lora else not self.only_on_lora

    @property
    def runs_as(self) -> Literal["compiled", "interpreted"] | None:
        """How a plug-in runs, as a summary's `transport.plugin` says it."""
        if not self.plugin:
            return None
        return "compiled" if self.compiled else "interpreted"

    def custom_metrics(self, state: Any) -> list[Action]:
        """Take what a node's hooks have noted or measured since the last time."""
        if self.plugin:
            return state.take_metrics()  # type: ignore[no-any-return]
        if not self.note:
            return []
        count, state.notes[0] = state.notes[0], 0
        return [Note(self.note[0])] * count
