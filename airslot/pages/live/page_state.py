"""All that the page shows: the last view, and the curves so far. It does not grow with the run."""

import asyncio
import json
from collections.abc import AsyncIterator
from typing import Any

from airslot.engines.mqtt.watching.views import View

POINTS = 240


class PageState:
    """The last view, the points of the curves and a notice, which browsers follow as a stream."""

    def __init__(self) -> None:
        self.view: View | None = None
        self._notice: str | None = None
        self._points: list[dict[str, Any]] = []
        self._stride = self._views = 1
        self._changed = asyncio.Event()
        self._closed = False

    def show(self, view: View) -> None:
        if self.view is None or self.view.run.session != view.run.session:
            self._points, self._stride, self._views = [], 1, 1
        elif view.slot > self.view.slot > 0:
            if self._views % self._stride == 0:
                self._points.append(_point(self.view))
            self._views += 1
            if len(self._points) == POINTS:  # They hold sums, so every other one is as good.
                self._points, self._stride = self._points[1::2], 2 * self._stride
        self.view, self._notice = view, None
        self._tell()

    def note(self, notice: str) -> None:
        """Show why no views are coming. The next view clears the notice."""
        if notice != self._notice:
            self._notice = notice
            self._tell()

    def close(self) -> None:
        self._closed = True
        self._tell()

    async def states(self) -> AsyncIterator[str]:
        """The whole state as JSON, now and after each change. A slow reader skips some."""
        while True:
            changed, closed, view = self._changed, self._closed, self.view
            points = [*self._points, _point(view)] if view and view.slot else []
            state = {"view": view and view.model_dump(), "points": points, "notice": self._notice}
            yield json.dumps(state, separators=(",", ":"))
            if closed:
                return
            await changed.wait()

    def _tell(self) -> None:
        self._changed.set()
        self._changed = asyncio.Event()


def _point(view: View) -> dict[str, Any]:
    shares = [group.share and round(group.share, 5) for group in view.groups]
    return {"slot": view.slot, **dict(view.sums), "shares": shares}
