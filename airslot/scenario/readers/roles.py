"""What a column is for, and its unit, as its heading tells."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from airslot.scenario.readers.options import TableOptions

_UNIT = re.compile(
    r"\s?[(\[]([^()\[\]]*)[)\]]$|[\s_./-]?(%)$"
    r"|[\s_./-](s|secs?|seconds|ms|millis|us|µs|ns|min|minutes|h|hours|utc|m|cm|mm|km|pct|percent)$",
    re.IGNORECASE,
)
_INDEX = re.compile(r"\.\d+(?![^.])")
# The fields of a list's items, of a decoded payload and of TCP do not describe the record itself.
_NOT_ITS_OWN = re.compile(r"\.\d+\.|^(object|decoded|decoded_payload|payload_fields|tcp)\.")
# tshark puts each value in a list of its own.
_TSHARK_LIST = re.compile(r"^((?:_source\.)?layers\..*)\.0$")
_DEEPEST = 6


@dataclass(frozen=True)
class ColumnRole:
    """A column that a reader looks for. The scenario key `<name>_column` overrides the search.

    `patterns` match its usual headings, likeliest first, in lower case and without punctuation.
    If none does and the role is `nested`, they may match the end of a path such as `result.time`.
    """

    name: str
    patterns: tuple[str, ...]
    numeric: bool = False
    nested: bool = False

    @property
    def key(self) -> str:
        return f"{self.name}_column"

    def given(self, options: TableOptions) -> str | int | None:
        """The key's value: a heading, a number, False for no column, or None if it is not set."""
        return getattr(options, self.key, None)

    def find(self, headings: Sequence[str], options: TableOptions) -> list[int]:
        """The indices of the columns that may have this role, likeliest first."""
        given = self.given(options)
        if isinstance(given, int):
            return [given - 1] if 0 < given <= len(headings) else []
        if given is not None and given in headings:
            return [index for index, heading in enumerate(headings) if heading == given]
        if self.nested:
            headings = [_TSHARK_LIST.sub(r"\1", heading) for heading in headings]
        for _ in range(_DEEPEST if self.nested else 1):
            found = self._matches(headings) if given is None else _called(given, headings)
            if found or not any("." in heading for heading in headings):
                return found
            headings = [
                "" if given is None and _NOT_ITS_OWN.search(h) else h.partition(".")[2]
                for h in headings
            ]
        return []

    def is_nested(self, heading: str, options: TableOptions) -> bool:
        """Whether a column was found by no more than the end of its heading."""
        return self.given(options) is None and not self._matches([heading])

    def _matches(self, headings: Sequence[str]) -> list[int]:
        names = [{plain_heading(heading), bare_heading(heading)} for heading in headings]
        ranked = (
            index
            for pattern in self.patterns
            for index, spellings in enumerate(names)
            if any(re.fullmatch(pattern, name) for name in spellings)
        )
        return list(dict.fromkeys(ranked))


def plain_heading(heading: str) -> str:
    """The heading in lower case, without spaces or punctuation."""
    return re.sub(r"[\W_]", "", heading.casefold())


def unit_of(heading: str) -> str:
    """The unit in a heading such as `time (ms)` or `pdr_percent`, or an empty string."""
    match = _UNIT.search(heading[:100])
    return "".join(match.groups("")).strip().lower() if match else ""


def is_in_list(path: str) -> bool:
    return _INDEX.search(path) is not None


def bare_heading(heading: str) -> str:
    """`plain_heading`, without the unit."""
    return plain_heading(_UNIT.sub("", heading[:100]))


def _called(name: str, headings: Sequence[str]) -> list[int]:
    """The headings that `name` means. It may leave out punctuation, the unit or a list's `.0`."""
    for spelling in (
        plain_heading,
        bare_heading,
        lambda path: plain_heading(re.sub(r"\.0(?![^.])", "", path)),
    ):
        if found := [
            i for i, heading in enumerate(headings) if spelling(heading) == plain_heading(name)
        ]:
            return found
    return []
