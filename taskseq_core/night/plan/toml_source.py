"""A TOML text whose mistakes are reported with their line."""

import re
import tomllib
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from taskseq_core.errors import InputError
from taskseq_core.inputs.text import NOT_UTF8, UNDECODED, quote

MAX_PLAN_LENGTH = 2**20

Place = tuple[str | int, ...]
"""The keys and list indices that lead to a value."""

_TOKEN = re.compile(
    r'''"""(?:\\.|[^\\])*?"{3,5}|"(?:\\.|[^"\\])*"|'''
    r"""'''.*?'{3,5}|'[^']*'|#[^\n]*|[][{}\n]""",
    re.DOTALL,
)
# What text picks up in a mail or on a web page: spaces that TOML refuses, and unseen marks.
_SPACES = str.maketrans("\xa0\u2007\u2009\u202f\u3000", " " * 5, "\u200b\u200e\u200f\ufeff")
_FENCE = re.compile(r"^[ \t]*```\w*[ \t]*$", re.MULTILINE)  # copied along from a page of Markdown
_HINTS = (
    (UNDECODED, NOT_UTF8),
    ("[\u2018\u2019\u201c-\u201e]", 'use plain quotation marks, "like these"'),
    (r"\\", "write a path with / in place of \\"),
    (r"^\s*[^\s=[][^=]*$", "write key = value, or start a title or remark with #"),
    (r"=\s*[-+]?\d+,\d", "write a decimal point, and put a list in square brackets"),
    (r"""=[^"'#]*(#|$)""", 'put text, times and values with units in quotation marks, as in "5us"'),
)


def _fold(key: str) -> str:
    return re.sub(r"[\s-]+", "_", key.strip().lower())


@dataclass(frozen=True)
class TomlSource:
    """`name` is what messages call the text. Keys are read in any case."""

    name: str
    text: str

    def load(self) -> dict[str, Any]:
        if len(self.text) > MAX_PLAN_LENGTH:
            raise InputError(f"{self.name} is over the limit of {MAX_PLAN_LENGTH:,} characters")
        try:
            return self._clean(tomllib.loads(self._toml()), ())
        except InputError:
            raise
        except tomllib.TOMLDecodeError as error:
            raise InputError(self._syntax_error(str(error))) from None
        except (RecursionError, ValueError):
            raise InputError(f"{self.name} has brackets too deep, or a number too long") from None

    @contextmanager
    def at(self, *place: str | int) -> Iterator[None]:
        """Add the file and the line of `place` to an InputError."""
        try:
            yield
        except InputError as error:
            raise self.error(place, str(error)) from None

    def error(self, place: Place, message: str) -> InputError:
        lines = self._lines()
        while place and place not in lines:
            place = place[:-1]
        return InputError(f"{self.name}{f', line {lines[place]}' if place else ''}: {message}")

    def check_keys(self, table: Iterable[str], place: Place, known: list[str], owner: str) -> None:
        """Refuse a misspelt key, which would leave a default in force all night."""
        for key in table:
            if key not in known:
                guess = "".join(f" (did you mean {k}?)" for k in get_close_matches(key, known, 1))
                raise self.error(
                    (*place, key),
                    f"unknown key {quote(key)}{guess}; {owner} takes {', '.join(known)}",
                )

    def _toml(self) -> str:
        return _FENCE.sub("", self.text.translate(_SPACES))

    def _clean(self, value: Any, place: Place) -> Any:
        if isinstance(value, dict):
            for key, times in Counter(map(_fold, value)).items():
                if times > 1:
                    raise self.error((*place, key), f"{quote(key)} is spelt in two ways")
            return {_fold(k): self._clean(v, (*place, _fold(k))) for k, v in value.items()}
        if isinstance(value, list):
            return [self._clean(item, (*place, index)) for index, item in enumerate(value)]
        if isinstance(value, str):
            if UNDECODED in value:
                raise self.error(place, NOT_UTF8)
            return value.strip()
        return value

    def _syntax_error(self, message: str) -> str:
        lines = self.text.split("\n")
        problem, _, where = message.rpartition(" (at ")
        if found := re.match(r"line (\d+), column (\d+)", where):
            line, where = lines[int(found[1]) - 1], found[0]
        else:
            line, where = lines[-1], f"at its end, line {len(self.text.rstrip().splitlines())}"
        hints = [f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, line[:200])]
        if problem.startswith(("Cannot overwrite", "Cannot declare")):
            hints = ["; give each key once, and start each scan with [[scan]]"]
        return f"{self.name}, {where}: not TOML ({problem[:200]}){''.join(hints[:1])}"

    def _statements(self) -> Iterator[tuple[int, str]]:
        """Each header or assignment, and its first line. The text is known to be TOML."""
        text = self._toml() + "\n"
        depth, start, line = 0, 0, 1
        for token in _TOKEN.finditer(text):
            depth += (token[0] in ("[", "{")) - (token[0] in ("]", "}"))
            if token[0] == "\n" and not depth:
                statement, start = text[start : token.end()], token.end()
                yield line, statement
                line += statement.count("\n")

    def _lines(self) -> dict[Place, int]:
        """tomllib keeps no positions, so each statement is parsed again on its own."""
        lines: dict[Place, int] = {}
        tables: Counter[Place] = Counter()
        table: Place = ()
        for line, statement in self._statements():
            value: Any = tomllib.loads(statement)
            header = statement.lstrip().startswith("[")
            place = () if header else table
            while isinstance(value, dict) and len(value) == 1:
                ((key, value),) = value.items()
                place += (_fold(key),)
                lines.setdefault(place, line)
                if header and isinstance(value, list):
                    tables[place] += 1
                if header and tables[place]:
                    place += (tables[place] - 1,)
                    lines.setdefault(place, line)
            if header:
                table = place
        return lines
