"""What a page is made of, and its HTML."""

from base64 import b64encode
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import TYPE_CHECKING, Literal, TypeAlias

from jinja2 import Environment, PackageLoader, StrictUndefined

from airslot.wording import printable

# The commands print verdicts and tables too, and should not wait for Matplotlib.
if TYPE_CHECKING:
    from matplotlib.figure import Figure

Tone: TypeAlias = Literal["good", "mixed", "bad", "plain"]


@dataclass(frozen=True)
class Conclusion:
    """What a page comes to. `command` is a shell command that follows the last reason."""

    tone: Tone
    headline: str
    reasons: Sequence[str] = ()
    command: str = ""

    @property
    def lines(self) -> list[str]:
        """All of it as plain text."""
        *lines, last = self.headline, *self.reasons
        return [*lines, f"{last} {self.command}".rstrip()]


@dataclass(frozen=True)
class Chart:
    """A figure. `name` is the stem of its files, and a `wide` one takes both columns."""

    name: str
    title: str
    caption: str
    draw: Callable[["Figure"], None]
    wide: bool = False


@dataclass(frozen=True)
class TextTable:
    """A table whose first `left` columns are text, and whose `marked` rows stand out."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int = 1
    marked: Sequence[int] = ()
    caption: str = ""
    notes: Sequence[str] = ()
    as_cards: bool = False
    """Whether a phone shows each row as a block, so that none of it needs scrolling."""


@dataclass(frozen=True)
class Section:
    """A part of a page under one heading."""

    title: str
    text: str = ""
    charts: Sequence[Chart] = ()
    tables: Sequence[TextTable] = ()
    tables_first: bool = False
    code: str = ""


@dataclass(frozen=True)
class Page:
    """A report. `facts` are its key figures: each maps a name to a figure and a remark."""

    title: str
    conclusion: Conclusion
    warnings: Sequence[str]
    sections: Sequence[Section]
    facts: Mapping[str, tuple[str, str]] = field(default_factory=dict)

    @property
    def charts(self) -> list[Chart]:
        return [chart for section in self.sections for chart in section.charts]


def _as_text(value: object) -> object:
    """Spell out control characters, which would be invisible or reverse the text after them."""
    return printable(value) if type(value) is str else value


def render(
    template: str, page: Page, images: Mapping[str, bytes], scenario: str | None = None
) -> str:
    """A page's HTML. `images` holds each chart's SVG, and `scenario` is shown at the end."""
    templates = Environment(
        loader=PackageLoader("airslot.pages", "."),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_as_text,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template(template).render(
        page=page,
        images={name: b64encode(svg).decode() for name, svg in images.items()},
        scenario=scenario,
        version=version("airslot"),
    )
