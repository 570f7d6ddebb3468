"""A distributed emulator for wireless IoT schedulers. What is not exported here is internal."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from airslot.engines.api import run as run
    from airslot.engines.api import run_async as run_async
    from airslot.errors import InputError as InputError
    from airslot.errors import RunError as RunError
    from airslot.pages.folder import Report as Report
    from airslot.pages.folder import report as report
    from airslot.results.bound import Bound as Bound
    from airslot.results.capacity import Capacity as Capacity
    from airslot.results.comparison import Comparison as Comparison
    from airslot.results.placement import Placement as Placement
    from airslot.results.summary import Summary as Summary
    from airslot.results.sweep import Sweep as Sweep
    from airslot.scenario import Scenario as Scenario
    from airslot.scenario import load as load
    from airslot.studies.capacity.runner import capacity as capacity
    from airslot.studies.compare.runner import compare as compare
    from airslot.studies.place.runner import place as place
    from airslot.studies.stored import open as open
    from airslot.studies.sweeps.runner import sweep as sweep
    from airslot.studies.theory.bound import bound as bound
    from airslot_ap.deadline.plugin import DeadlineScheduler as DeadlineScheduler
    from airslot_ap.deadline.plugin import LinkState as LinkState
    from airslot_ap.uplink.plugin import Sample as Sample
    from airslot_ap.uplink.plugin import UplinkScheduler as UplinkScheduler
    from airslot_device.deadline.plugin import DistributedScheduler as DistributedScheduler
    from airslot_protocol.custom.interface import AccessPoint as AccessPoint
    from airslot_protocol.custom.interface import Device as Device
    from airslot_protocol.custom.interface import Protocol as Protocol
    from airslot_protocol.frames import ALL as ALL

# Imported on first use, so that a device process, and a plug-in in it, stay free of NumPy.
_HOMES = {
    "run": "airslot.engines.api",
    "run_async": "airslot.engines.api",
    "InputError": "airslot.errors",
    "RunError": "airslot.errors",
    "Summary": "airslot.results.summary",
    "Scenario": "airslot.scenario",
    "load": "airslot.scenario",
    "sweep": "airslot.studies.sweeps.runner",
    "Sweep": "airslot.results.sweep",
    "compare": "airslot.studies.compare.runner",
    "Comparison": "airslot.results.comparison",
    "capacity": "airslot.studies.capacity.runner",
    "Capacity": "airslot.results.capacity",
    "place": "airslot.studies.place.runner",
    "Placement": "airslot.results.placement",
    "bound": "airslot.studies.theory.bound",
    "Bound": "airslot.results.bound",
    "open": "airslot.studies.stored",
    "report": "airslot.pages.folder",
    "Report": "airslot.pages.folder",
    "DeadlineScheduler": "airslot_ap.deadline.plugin",
    "LinkState": "airslot_ap.deadline.plugin",
    "Sample": "airslot_ap.uplink.plugin",
    "UplinkScheduler": "airslot_ap.uplink.plugin",
    "DistributedScheduler": "airslot_device.deadline.plugin",
    "Protocol": "airslot_protocol.custom.interface",
    "Device": "airslot_protocol.custom.interface",
    "AccessPoint": "airslot_protocol.custom.interface",
    "ALL": "airslot_protocol.frames",
}

_LONG_CALLS = "run", "sweep", "compare", "capacity", "place"

# `from airslot import *` must not hide the built-in.
__all__ = sorted(_HOMES.keys() - {"open"})


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'airslot' has no attribute '{name}'")
    found = getattr(import_module(_HOMES[name]), name)
    if name in _LONG_CALLS and "ipykernel" in sys.modules:
        from airslot.pages.notebook_progress import showing_progress

        return showing_progress(found)
    return found


def __dir__() -> list[str]:
    return sorted(_HOMES)
