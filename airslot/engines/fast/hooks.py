"""Gives a kernel the addresses of a scheduler's hooks, and gathers what they note."""

import ctypes
import threading
from collections.abc import Callable
from typing import Any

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
    """Connects a built-in scheduler's hooks to the kernel. It must outlive the last call."""

    def __init__(self, network: Network, stop: threading.Event) -> None:
        self.failure: SchedulerError | None = None
        """Why a hook halted, if it said."""
        self.compiling_s = 0.0
        """The time that went on compiling within the kernel's calls."""
        self.network, self._stop = network, stop
        self._custom_metrics = CustomMetrics()
        self._kept: list[Any] = []

    def ap(self, view: Any) -> dict[str, Any]:
        hooks = self.network.entry.ap
        return self._bind(hooks, hooks.start(self.network.settings, self.network.ap), view)

    def devices(self, view: Any) -> dict[str, Any]:
        network, hooks = self.network, self.network.entry.device
        links = {device: network.link(device) for device in range(network.devices)}
        return self._bind(hooks, hooks.start(network.settings, links), view)

    def custom_metrics(self) -> CustomMetrics:
        """All that the scheduler has noted and measured so far."""
        if (note := self.network.entry.note) and (count := self._kept[0].table.notes[0]):
            self._custom_metrics.notes[note[0]] = int(count)
        return self._custom_metrics

    def _bind(self, hooks: Any, state: Any, view: Any) -> dict[str, Any]:
        self._kept.append(pinned := Pinned(as_arrays(state)))
        return bind_each(hooks, lambda _, rule: Hook(compiled(rule, self._stop), pinned.address))


class PythonBinding(HookBinding):
    """Connects a plain plug-in to the kernel, which calls back into Python for each hook."""

    def custom_metrics(self) -> CustomMetrics:
        return self._custom_metrics

    def _bind(self, hooks: Any, state: Any, view: Any) -> dict[str, Any]:
        in_device = hooks is self.network.entry.device
        return bind_each(hooks, lambda _, hook: self._python_hook(hook, state, view, in_device))

    def _python_hook(self, hook: Callable[..., int], host: Any, view: Any, in_device: bool) -> Hook:
        outbox, view = host.outbox, as_views(view)

        def call(_: int, __: int, *numbers: int) -> int:
            try:
                answer = hook(host, view, *numbers)
            except SchedulerError as error:
                self.failure = error
                return HALT
            except BaseException as error:  # Nothing can be raised through the kernel.
                slot, device = (numbers[1], numbers[0]) if in_device else (numbers[0], None)
                self.failure = SchedulerError(self.network.entry.name, slot, error, device)
                return HALT
            if outbox:
                for action in host.take_metrics():
                    self._custom_metrics.add(numbers[0] if in_device else AP, action)
            return answer

        self._kept.append(function := prototype(hook.__code__.co_argcount)(call))
        return Hook(ctypes.cast(function, ctypes.c_void_p).value or 0)


def bind_each(hooks: Any, bind: Callable[[str, Any], Hook]) -> dict[str, Any]:
    """The `Hook` that `bind` makes of each hook, by name. A hook that is left out has address 0."""
    named = hooks._asdict().items()
    return {name: bind(name, hook) if hook else Hook() for name, hook in named if name != "start"}


def as_views(table: Any) -> Any:
    """A table of arrays, seen so that Python quickly reads and writes plain numbers in them."""

    def view(part: Any) -> Any:
        if not isinstance(part, np.ndarray):
            return as_views(part) if hasattr(part, "_fields") else part
        if part.dtype.names:
            return record_view(part)
        return [row.data for row in part] if part.ndim == 2 else part.data

    return table._make(map(view, table))
