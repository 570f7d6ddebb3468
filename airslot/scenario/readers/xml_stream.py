"""XML as a stream of elements, with no tree. Entities are refused and never expanded."""

import re
from abc import ABC, abstractmethod
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from airslot.errors import InputError
from airslot.scenario.readers.reading import SourceFile
from airslot.scenario.readers.text import MAX_NESTING


def is_xml(source: SourceFile) -> bool:
    return re.match(r"\s*+(```.*\n\s*+)?<(?![^>\n]*>[,;\t])", source.start) is not None


class XmlReader(ABC):
    """Reads XML and calls `opened`. `parents` holds the tag and attributes of each open element."""

    def __init__(self, source: SourceFile) -> None:
        self.source = source
        self.parents: list[tuple[str, dict[str, str]]] = []
        self._parser = DefusedXMLParser(target=self)
        self._expat = self._parser.parser
        # Nothing may precede the XML declaration, but people leave blank lines and code fences.
        self._start = source.text.index("<")
        self._lines_above = source.text.count("\n", 0, self._start)

    @abstractmethod
    def opened(self, tag: str, attributes: dict[str, str]) -> None:
        """An element begins. The tag has no namespace."""

    def read(self) -> None:
        try:
            self._parser.feed(self.source.text[self._start :].rstrip("`\n "))
            self._parser.close()
        except DefusedXmlException:
            raise self.error("XML entities are not read. Remove the DOCTYPE.") from None
        except ParseError as error:
            raise self.source.error(
                f"the XML is damaged ({ErrorString(error.code)}). Export it again.",
                error.position[0] + self._lines_above,
            ) from None

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if len(self.parents) == MAX_NESTING:
            raise self.error(f"the elements nest over {MAX_NESTING} deep, the limit.")
        tag = re.sub(r"^\{.*\}", "", tag)
        self.opened(tag, attributes)
        self.parents.append((tag, attributes))

    def end(self, _tag: str) -> None:
        self.parents.pop()

    def line(self) -> int:
        return int(self._expat.CurrentLineNumber) + self._lines_above

    def error(self, message: str) -> InputError:
        return self.source.error(message, self.line())
