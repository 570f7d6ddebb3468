"""Gives a kernel the addresses of a scheduler's hooks, and gathers what they note."""

import ctypes
import threading
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from airslot.engines.fast.compiler import compiled
from airslot.engines.fast.lowering import Hook, Pinned, prototype
from airslot.engines.plan.network import Network
from airslot_channel.arrays import as_arrays, record_view
from airslot_channel.custom_metrics import CustomMetrics
from airslot_protocol.errors import SchedulerError
from airslot_protocol.events import AP
from airslot_protocol.spec import HALT


class HookBinding:
    """That of a scheduler whose hooks are rules. It must outlive the kernel's last call."""

    plugin: Literal["compiled", "interpreted"] | None = None

    def __init__(self, network: Network, stop: threading.Event) -> None:
        self.failure: SchedulerError | None = None
        """Why a hook halted, if it said."""
        self.network, self._stop = network, stop
        self._custom_metrics = CustomMetrics()
        self._kept: list[Any] = []

    def ap(self, view: Any) -> dict[str, Any]:
        hooks = self.network.entry.ap
        return self._hook_up(hooks, hooks.start(self.network.settings, self.network.ap), view)

    def devices(self, view: Any) -> dict[str, Any]:
        network, hooks = self.network, self.network.entry.device
        links = {device: network.link(device) for device in range(network.devices)}
        return self._hook_up(hooks, hooks.start(network.settings, links), view)

    def custom_metrics(self) -> CustomMetrics:
        """All that has been noted and measured so far."""
        if (note := self.network.entry.note) and (count := self._kept[0].table.notes[0]):
            self._custom_metrics.notes[note[0]] = int(count)
        return self._custom_metrics

    def _hook_up(self, hooks: Any, state: Any, view: Any) -> dict[str, Any]:
        self._kept.append(pinned := Pinned(as_arrays(state)))
        return _by_name(hooks, lambda rule: Hook(compiled(rule, self._stop), pinned.address))


class PythonBinding(HookBinding):
    """That of a plug-in, whose hooks the compiled world calls as Python."""

    plugin: Literal["compiled", "interpreted"] = "interpreted"

    def custom_metrics(self) -> CustomMetrics:
        return self._custom_metrics

    def _hook_up(self, hooks: Any, state: Any, view: Any) -> dict[str, Any]:
        def hook_up(hook: Callable[..., int]) -> Hook:
            call = self._interpreter(hook, state, as_views(view))
            return Hook(self._address(call, hook.__code__.co_argcount))

        return _by_name(hooks, hook_up)

    def _interpreter(self, hook: Callable[..., int], guest: Any, view: Any) -> Callable[..., int]:
        in_device, outbox = self.network.entry.shape == "timers", guest.outbox

        def call(_: int, __: int, *numbers: int) -> int:
            try:
                answer = hook(guest, view, *numbers)
            except BaseException as error:  # Nothing can be raised through the kernel.
                slot, device = (numbers[1], numbers[0]) if in_device else (numbers[0], None)
                self.failure = SchedulerError(self.network.entry.name, slot, error, device)
                return HALT
            if outbox:
                for remark in guest.take_metrics():
                    self._custom_metrics.add(numbers[0] if in_device else AP, remark)
            return answer

        return call

    def _address(self, call: Callable[..., int], arguments: int) -> int:
        self._kept.append(function := prototype(arguments)(call))
        return ctypes.cast(function, ctypes.c_void_p).value or 0


def _by_name(hooks: Any, hook_up: Callable[[Any], Hook]) -> dict[str, Any]:
    named = hooks._asdict().items()
    return {name: hook_up(hook) if hook else Hook() for name, hook in named if name != "start"}


def as_views(table: Any) -> Any:
    """A table of arrays, seen so that Python quickly reads and writes plain numbers in them."""

    def view(part: Any) -> Any:
        if not isinstance(part, np.ndarray):
            return as_views(part) if hasattr(part, "_fields") else part
        if part.dtype.names:
            return record_view(part)
        return [row.data for row in part] if part.ndim == 2 else part.data

    return table._make(map(view, table))
