"""The grammar of a sequence's name, such as `tailored(crosstalk=[0.1,0.3], free_z)`."""

import re

from taskseq_core.errors import InputError
from taskseq_core.inputs.text import quote

_CLOSES = {"(": ")", "[": "]"}


def split_at_commas(text: str) -> list[str]:
    """The parts between the commas that are outside brackets and double quotes."""
    parts, start, quoted = [], 0, False
    waiting: list[str] = []
    for index, letter in enumerate(text):
        if letter == '"' or quoted:
            quoted ^= letter == '"'
        elif letter in _CLOSES:
            waiting.append(_CLOSES[letter])
        elif letter in ")]" and (not waiting or waiting.pop() != letter):
            raise InputError(f"{quote(text)} has a stray {letter!r}")
        elif letter == "," and not waiting:
            parts.append(text[start:index])
            start = index + 1
    if quoted or waiting:
        missing = '"' if quoted else waiting[-1]
        raise InputError(f"{quote(text)} lacks a closing {missing!r}")
    return [part.strip() for part in (*parts, text[start:]) if part.strip()]


def _unquote(text: str) -> str:
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'" else text


def name_and_options(entry: str) -> tuple[str, dict[str, object]]:
    # A file's own name may hold brackets, as in "gate (2).json".
    match = re.fullmatch(r'("[^"]*"\s*|[\w\s-]*|.*?\.\w+\s*)\((.*)\)', entry, re.DOTALL)
    if not match:
        return _unquote(entry), {}
    given: dict[str, object] = {}
    for part in split_at_commas(match[2]):
        key, equals, value = part.partition("=")
        key = key.strip().lower().replace("-", "_").lstrip("_")
        if not key.isidentifier():
            raise InputError(
                f"{quote(part)} is not an option: write name=value, "
                "with a list in square brackets, as in crosstalk=[0.1,0.3]"
            )
        if key in given:
            raise InputError(f"{key} is given twice")
        value = _unquote(value)
        if value.startswith("(") and value.endswith(")") and "," in value:
            value = value[1:-1]
        given[key] = value if equals else True
    return _unquote(match[1]), given
