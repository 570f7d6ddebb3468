"""Lets a node call a compiled plug-in. Its view holds lists, so each call copies it to arrays."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numba
import numpy as np

from airslot.schedulers.compiled.diagnosis import raised_in
from airslot.schedulers.compiled.hooks import MAX_BIDS
from airslot.schedulers.compiled.instances import CompiledPlugin, as_struct
from airslot.schedulers.compiled.metrics import take_entries
from airslot.schedulers.compiled.structs import jitted
from airslot_channel.arrays import as_arrays
from airslot_device.deadline.contention import BidRecord
from airslot_protocol.events import Action, Measure, Note
from airslot_protocol.spec import Spec


def with_compiled_hooks(spec: Spec) -> Spec:
    """The `Spec` of a plug-in, with hooks that call its compiled code."""
    side = "ap" if spec.ap else "device"
    python = getattr(spec, side)
    hooks: dict[str, Any] = {
        name: partial(_CompiledHost.call, name=name)
        for name, hook in python._asdict().items()
        if hook
    }
    hooks["start"] = partial(_CompiledHost, spec, python.start)
    return replace(spec, **{side: python._replace(**hooks)})


class _CompiledHost:
    """The state of those hooks in one node."""

    def __init__(self, spec: Spec, start: Callable[..., Any], *arguments: Any) -> None:
        self._spec, self._python = spec, start(*arguments)
        self._plugin: CompiledPlugin | None = None

    def call(self, view: Any, *numbers: int, name: str) -> int:
        if self._plugin is None:
            scheduler, arrays = self._python.scheduler_for(view, *numbers[:2]), as_arrays(view)
            plugin = CompiledPlugin(self._spec, numba.typeof(arrays))
            self._instance, self._plugin = plugin.instance(scheduler, 0, arrays), plugin
        arrays, (struct, hooks, _) = as_arrays(view), self._instance
        if self._spec.shape == "timers":
            arrays = arrays._replace(bids=_with_room(arrays.bids))
        _set_view(struct, as_struct(arrays))
        try:
            answer: int = hooks[name](struct, arrays, *map(int, numbers))
        except Exception as error:
            raise raised_in(name, error) from None
        _COPY_BACK[self._spec.shape](arrays, view)
        return answer

    def take_metrics(self) -> list[Action]:
        actions: list[Action] = self._python.take_metrics()
        if self._plugin is None:
            return actions
        for name, nodes, _ in take_entries(self._plugin.notes):
            actions += [Note(name)] * len(nodes)
        for name, _, values in take_entries(self._plugin.measures):
            actions += [Measure(name, value) for value in values.tolist()]
        return actions


def _with_room(bids: Any) -> Any:
    room = np.zeros(MAX_BIDS + len(bids), bids.dtype)
    room[: len(bids)] = bids
    return room


@jitted
def _set_view(struct: Any, view: Any) -> None:
    struct._airslot_view = view


def _copy_polls(arrays: Any, view: Any) -> None:
    for reporters, polled in zip(view.reporters, arrays.reporters.tolist(), strict=True):
        reporters[:] = polled


def _copy_schedule(arrays: Any, view: Any) -> None:
    view.chosen[:] = arrays.chosen.tolist()


def _copy_actions(arrays: Any, view: Any) -> None:
    step = view.step[0]
    for name, value in zip(arrays.step.dtype.names, arrays.step[0].item(), strict=True):
        setattr(step, name, value)
    view.bids[: step.bids] = [BidRecord(*bid) for bid in arrays.bids[: step.bids].tolist()]


_COPY_BACK = {"polled": _copy_polls, "central": _copy_schedule, "timers": _copy_actions}
