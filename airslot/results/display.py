"""How a result shows itself in a notebook. Pages lie above results, so `airslot` fills this in."""

from collections.abc import Callable
from typing import Any

as_html: Callable[[Any], str] | None = None
