"""Lets a kernel call a compiled plug-in, without passing through Python."""

import sys
import threading
import time
from functools import cache, partial
from typing import Any, NamedTuple

import numba
import numpy as np

from airslot.engines.fast.compiler import compiled
from airslot.engines.fast.hooks import PythonBinding, bind_each
from airslot.engines.fast.lowering import Hook, Pinned, address_of, call, numba_type
from airslot.schedulers.compiled.diagnosis import raised_in
from airslot.schedulers.compiled.instances import CompiledPlugin
from airslot.schedulers.compiled.metrics import take_entries
from airslot_channel.arrays import zeros
from airslot_channel.custom_metrics import CustomMetrics
from airslot_protocol.events import AP
from airslot_protocol.rules import Ints, rule
from airslot_protocol.spec import HALT, Stateless


class HookRelay(NamedTuple):
    """The state of `relay`. `instances` and `code` have an address for each row, or 0."""

    instances: Ints
    code: Ints
    in_device: bool
    set_up: Hook
    report_error: Hook


@rule
def relay(state: HookRelay, view: Stateless, a: int, b: int, c: int, d: int) -> int:
    """Stands in for every hook of a plug-in. One with fewer numbers leaves the last ones unused."""
    row = a if state.in_device else 0
    if not state.instances[row] and call(state.set_up, view, (a, b)) == HALT:
        return HALT
    # Numba's C function returns 0 if it raises, so an answer comes as its distance from `HALT`.
    distance = call(Hook(state.code[row], state.instances[row]), view, (a, b, c, d))
    return HALT + distance if distance else call(state.report_error, view, (a, b))


class CompiledBinding(PythonBinding):
    """Connects a compiled plug-in to the kernel. Python sets each instance up at its first call."""

    def custom_metrics(self) -> CustomMetrics:
        metrics = self._custom_metrics
        for name, nodes, _ in take_entries(self._plugin.notes):
            metrics.add_notes(name, len(nodes))
        for name, nodes, values in take_entries(self._plugin.measures):
            metrics.add_measures(name, nodes, values)
        return metrics

    def _bind(self, hooks: Any, state: Any, view: Any) -> dict[str, Any]:
        self._plugin = CompiledPlugin(self.network.entry, view_type := numba_type(type(view)))
        in_device = hooks is self.network.entry.device
        instances = zeros(self.network.devices if in_device else 1)
        code = {name: np.zeros_like(instances) for name in hooks._fields}

        def set_up(host: Any, lists: Any, first: int, second: int) -> int:
            row, node = (first, first) if in_device else (0, AP)
            scheduler = host.scheduler_for(lists, first, second)
            started_s = time.monotonic()
            self._kept.append(instance := self._plugin.instance(scheduler, node, view))
            for name, hook in instance.hooks.items():
                code[name][row] = _c_function(
                    hook, numba.typeof(instance.struct), view_type
                ).address
            instances[row] = address_of(instance.struct)
            self.compiling_s += time.monotonic() - started_s
            return 0

        def bind(name: str, _: object) -> Hook:
            def report_error(host: Any, lists: Any, first: int, second: int) -> int:
                raise raised_in(name, vars(_RAISED).pop("error"))

            hook = partial(self._python_hook, host=state, view=view, in_device=in_device)
            relayed = HookRelay(instances, code[name], in_device, hook(set_up), hook(report_error))
            self._kept.append(table := Pinned(relayed))
            return Hook(compiled(relay, self._stop), table.address)

        _catch_errors()
        return bind_each(hooks, bind)


@cache
def _c_function(hook: Any, struct_type: Any, view_type: Any) -> Any:
    """A compiled hook as `relay` calls it: with its struct, the view and four numbers."""
    count = hook.py_func.__code__.co_argcount - 2

    def function(struct: Any, view: Any, a: int, b: int, c: int, d: int) -> Any:
        return hook(struct, view, *(a, b, c, d)[:count]) - HALT

    return numba.cfunc(numba.int64(struct_type, view_type, *[numba.int64] * 4))(function)


_RAISED = threading.local()


def _catch_errors() -> None:
    """Numba hands what a C function raises to `sys.unraisablehook`. Keep that for the kernel."""
    if getattr(usual := sys.unraisablehook, "__module__", None) == __name__:
        return

    def catch(raised: Any) -> None:
        caller = sys._getframe().f_back
        in_kernel = caller and caller.f_globals.get("__package__") == __package__
        if in_kernel and "numba" in str(raised.object or raised.err_msg):
            _RAISED.error = raised.exc_value
        else:
            usual(raised)

    sys.unraisablehook = catch
