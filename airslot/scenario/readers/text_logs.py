"""Logs that are lines of text: by the scenario's `pattern`, or as tshark lists its packets."""

import re
import time
from collections.abc import Iterator
from itertools import islice

from airslot.errors import InputError
from airslot.scenario.readers.options import LogOptions, compile_pattern
from airslot.scenario.readers.reading import SourceFile, quoted
from airslot.scenario.readers.table import FlatRecord

_TSHARK = (
    r"(?m)^ *+\d++[ \t]++(?P<time>(?:[\d-]{10} )?[\d:]++[.,]\d++Z?)[ \t]++"
    r"(?P<source>\S*)[ \t]*+(?:→|->)[ \t]++(?P<destination>\S*)(?P<info>.*)"
)
# A pattern may take a second at once, and a millisecond a line on average.
_BURST_S, _LINE_S = 1.0, 0.001

# What a proposed pattern is made of. The first of each that fits the file is taken.
_CLOCK = r"\d\d?:\d\d:\d\d(?:[.,]\d+)?"
_TIMES = (
    rf"\d+[-/.]\d+[-/.]\d+,?[ T]{_CLOCK}(?: [AP]M|Z|[-+]\d\d:?\d\d)?",
    rf"\d+/\w+/\d+:{_CLOCK} [-+]\d+",
    rf"[A-Z][a-z][a-z] +\d+ {_CLOCK}(?: 20\d\d\b)?",
    _CLOCK,
    r"\b1\d{9,18}(?:\.\d+)?",
)
_NAME = r"(?P<device>\w(?:[\w:.-]*\w)?)"
_DEVICES = (
    r"topic .[^/]+/(?P<device>[^/]+)., payload",
    r"PUBLISH from (?P<device>\S+)",
    *(
        rf"(?i:\b{word}(?:_?(?:id|name|eui|addr))?)[\s=:\x22\x27]+{_NAME}"
        for word in ("dev(?:ice)?", "(?:node|sensor|mote|client)", "(?:from|src|source)")
    ),
    r"(?<!\S)(?P<device>[a-zA-Z]\w*/\S+)",
)


def matched_lines(source: SourceFile, options: LogOptions) -> Iterator[FlatRecord] | None:
    """The named groups of each line that matches, or None if no pattern applies to the file."""
    if options.pattern is not None:
        return _matches(source, options.pattern)
    as_table = options.time_column or options.device_column or options.delimiter
    is_list = not as_table and re.search(_TSHARK, source.start[:4096])
    return _matches(source, _TSHARK) if is_list else None


def _matches(source: SourceFile, pattern: str) -> Iterator[FlatRecord]:
    search, allowed_s, matched = compile_pattern(pattern).search, _BURST_S, False
    for number, line in source.lines():
        began = time.thread_time()
        try:
            match = search(line.replace("\xa0", " "), timeout=max(allowed_s, _LINE_S))
        except (TimeoutError, MemoryError):
            allowed_s = 0
        allowed_s = min(allowed_s - (time.thread_time() - began) + _LINE_S, _BURST_S)
        if allowed_s <= _LINE_S:
            raise source.error(
                "`pattern` takes too long on this line. Start it with ^, and avoid a repeat "
                "within a repeat, such as (.*)* or (\\w+\\s?)+.",
                number,
            )
        if match:
            matched = True
            yield number, {name: text.strip() for name, text in match.groupdict("").items()}
        else:
            source.skip("no match")
    if not matched:
        first = quoted(next(source.lines())[1])
        raise source.error(f"`pattern` matches no line. The first is {first}. Correct the pattern.")


def pattern_advice(source: SourceFile) -> InputError | None:
    """If the file looks like free text with a time in each line, a refusal that shows a pattern."""
    lines = [line[:1000] for _, line in islice(source.lines(), 200)]
    timed = {form: [line for line in lines if re.search(form, line)] for form in _TIMES}
    form = next((form for form in _TIMES if 2 * len(timed[form]) > len(lines)), None)
    # What is left of a table's row, without its time and its delimiters' padding, has few words.
    rests = [re.sub(rf"{form}|\s*[,;|]\s*", "", line) for line in timed.get(form or "", ())]
    if not form or 2 * sum(len(re.split(r"[\s={]+", rest.strip())) > 2 for rest in rests) <= len(
        rests
    ):
        return None
    refusal = "this looks like a log in free text, and not a table. Set `pattern` to a regular "
    refusal += "expression with the groups `time` and `device`"
    when = f"(?P<time>{form})"
    for who in _DEVICES:
        for pattern in (f"{when}.*?{who}", f"{who}.*?{when}"):
            if match := next(filter(None, (re.search(pattern, line) for line in lines)), None):
                return source.error(
                    f"{refusal}. This one finds {quoted(match['device'])}: pattern = '{pattern}'"
                )
    return source.error(
        f"{refusal}. In this one, put the words that precede a device's name in place of WORDS: "
        f"pattern = '{when}.*?WORDS {_NAME}'"
    )
