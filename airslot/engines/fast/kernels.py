"""Where Python enters compiled code: one kernel for each family, so a run compiles only its own."""

from typing import Any

from airslot.engines.fast.cell import Askers, Cell, build_cell
from airslot.engines.fast.central import build_central, run_central
from airslot.engines.fast.compiler import Kernel
from airslot.engines.fast.distributed import Race, build_distributed, run_distributed
from airslot.engines.fast.links import Links
from airslot.engines.fast.references import by_reference as ref
from airslot.engines.fast.stage import Stage
from airslot.engines.fast.uplink import run_uplink
from airslot.engines.plan.network import Network
from airslot_ap.deadline.contest import Contest


def kernel_for(network: Network) -> tuple[Kernel, tuple[Any, ...]]:
    """The kernel, and the state of the nodes that it takes after the stage."""
    if network.entry.kind == "uplink":
        return uplink, build_cell(network)
    if network.entry.distributed:
        return distributed, build_distributed(network)
    return central, build_central(network)


def uplink(stage: Stage, cell: Cell, askers: Askers, first: int, end: int) -> int:
    return run_uplink(ref(stage), ref(cell), ref(askers), first, end)


def central(stage: Stage, links: Links, contest: Contest, rule: int, first: int, end: int) -> int:
    return run_central(ref(stage), ref(links), ref(contest), rule, first, end)


def distributed(stage: Stage, links: Links, race: Race, first: int, end: int) -> int:
    return run_distributed(ref(stage), ref(links), ref(race), first, end)
