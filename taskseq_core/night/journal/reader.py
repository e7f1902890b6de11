"""Reads a journal, while its night runs or afterwards, one scan at a time."""

import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from typing import Any

from taskseq_core.analysis import Fit, Result, fit
from taskseq_core.config.chain_settings import ChainSettings
from taskseq_core.config.identity import is_simulated
from taskseq_core.errors import InputError
from taskseq_core.night.journal import schema
from taskseq_core.night.journal.records import Entry, Event
from taskseq_core.scans.arguments import check_shots
from taskseq_core.sequences.files.formats import from_dict

_CUT_SHORT = "it has been cut short. If it is a copy, copy it again"
_DAMAGE = {
    "SQLITE_CORRUPT": "it has been cut short or overwritten. If it is a copy, copy it again",
    "SQLITE_NOTADB": "it has been cut short, or is no journal",
}


class NoNightError(InputError):
    """The journal is empty: its run was killed, or is still starting."""


def _time(value: float) -> float:
    if not 1e5 < value < 3e10:
        raise ValueError(f"{value} is no time")
    return value


@lru_cache(maxsize=1)  # the scans between two calibrations share one
def _chain(text: str) -> ChainSettings:
    return ChainSettings.from_plain(json.loads(text))


class Night:
    """A journal's contents. `read_night` gives one.

    `name` and `text` are the plan's, and `plan` what it asks for. `start` and `deadline` are Unix
    times.
    """

    def __init__(self, path: Path, database: sqlite3.Connection) -> None:
        self.path, self._database = path, database
        with _reading(path):
            version, maker, page_size = (
                self._value(f"PRAGMA {name}")
                for name in ("user_version", "application_id", "page_size")
            )
            # SQLite would read the rest of the last page as zeros.
            if path.stat().st_size % page_size:
                raise ValueError(_CUT_SHORT)
            empty = not self._value("SELECT count(*) FROM sqlite_master")
        if empty:
            raise NoNightError(f"{path} is empty: no night has begun in it")
        if maker != schema.APPLICATION_ID:
            raise InputError(f"{path} is a database, but not a night's journal")
        if version > schema.FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, and this taskseq reads up to "
                f"{schema.FORMAT_VERSION}: upgrade taskseq"
            )
        with _reading(path):
            query = "SELECT name, text, plan, gates, core, start, deadline FROM night"
            name, text, plan, gates, core, start, deadline = database.execute(query).fetchone()
            self.name, self.text, self.core = str(name), str(text), str(core)
            self.plan: dict[str, Any] = json.loads(plan)
            self.gates: list[list[Any]] = json.loads(gates)
            self.start, self.deadline = _time(start), deadline and _time(deadline)
            for step, _ in zip(self.plan["steps"], self.gates, strict=True):
                if not {"every", "pi_time"} <= set(step):
                    raise ValueError("its plan is not whole")

    @property
    def simulated(self) -> bool:
        return is_simulated(self.core)

    def entries(self) -> Iterator[Entry]:
        """Every scan, in the order begun."""
        with _reading(self.path):
            query = f"""SELECT scan, step, repeat, title, kind, start, finish, fit, labels, x,
                stored, {self._added("chain")} AS chain,
                (SELECT count(*) FROM points WHERE points.scan = scans.scan) AS points
                FROM scans ORDER BY scan"""
            rows = self._database.execute(query)
            rows.row_factory = sqlite3.Row  # type: ignore[assignment]
            yield from map(self._entry, rows)

    def result(self, number: int, fitted: bool = True) -> Result:
        """One scan with its data. If `fitted`, one that has no fit yet is fitted now."""
        query = """SELECT kind, shots, fit, x, labels, sequences, settings, parameters
            FROM scans WHERE scan = ?"""
        with _reading(self.path):
            row = self._database.execute(query, (min(number, 2**62),)).fetchone()
            last = self._value("SELECT max(scan) FROM scans") or 0
        if row is None:
            raise InputError(f"{self.path} has no scan {number}; it has {last} scans")
        with _reading(self.path):
            result = self._empty_result(*row)
            query = "SELECT trace, point, counts, time FROM points WHERE scan = ?"
            for trace, point, counts, time in self._database.execute(query, (number,)):
                result.record(trace, point, json.loads(counts), _time(time))
        if fitted and result.fit is None:
            result.fit = fit(result)
        return result

    def gates_played(self, entry: Entry) -> list[Any]:
        """The sequences of a scan's step, with those that were designed as it began."""
        with _reading(self.path):
            query = f"SELECT {self._added('gates')} FROM scans WHERE scan = {entry.number}"
            return json.loads(text) if (text := self._value(query)) else self.gates[entry.step]

    def events(self) -> Iterator[Event]:
        """Every start, stop, retry and wait, in order."""
        query = "SELECT time, after_point, scan, kind, message FROM events ORDER BY number"
        with _reading(self.path):
            for time, *rest in self._database.execute(query):
                yield Event(_time(time), *rest)

    def times(self) -> Iterator[tuple[int, int, float]]:
        """Each point's number, scan and time, in the order measured."""
        query = "SELECT number, scan, time FROM points ORDER BY number"
        with _reading(self.path):
            for number, scan, time in self._database.execute(query):
                yield number, scan, _time(time)

    def ending(self) -> Event | None:
        """How the latest run ended. None if it is still running, or was killed."""
        query = "SELECT time, after_point, scan, kind, message FROM events ORDER BY number DESC"
        with _reading(self.path):
            row = self._database.execute(query + " LIMIT 1").fetchone()
        return Event(*row) if row and row[3] in schema.ENDINGS else None

    def last_time(self) -> float:
        """When the journal was last written to."""
        latest = (
            "SELECT time FROM points ORDER BY number DESC LIMIT 1",
            "SELECT time FROM events ORDER BY number DESC LIMIT 1",
            "SELECT coalesce(finish, start) FROM scans ORDER BY scan DESC LIMIT 1",
        )
        with _reading(self.path):
            rows = [row for query in latest for row in self._database.execute(query)]
            return max([self.start, *(_time(time) for (time,) in rows)])

    def _entry(self, row: sqlite3.Row) -> Entry:
        if not 0 <= row["step"] < len(self.gates):
            raise ValueError(f"scan {row['scan']} is of no step")
        ion = self.plan["steps"][row["step"]].get("ion", 0)
        chain = _chain(row["chain"] or f'{{"ions": [{row["stored"]}]}}')
        return Entry(
            number=row["scan"],
            **{name: row[name] for name in ("step", "repeat", "title", "kind", "points")},
            start=_time(row["start"]),
            finish=row["finish"] and _time(row["finish"]),
            fit=row["fit"] and Fit.from_json(row["fit"]),
            stored=asdict(chain[ion]),
            size=len(json.loads(row["labels"])) * len(json.loads(row["x"])),
            ion=ion,
            chain=chain,
        )

    def _empty_result(self, kind: str, shots: int, found: str | None, *texts: str) -> Result:
        x, labels, sequences, settings, parameters = map(json.loads, texts)
        ions = len(parameters["chain"]["ions"]) if "chain" in parameters else 1
        check_shots(len(labels), len(x), shots, ions)
        gates = tuple(map(from_dict, sequences))
        result = Result.empty(kind, x, labels, shots, gates, settings, parameters, self.core)
        result.fit = Fit.from_json(found) if found else None
        return Result.from_datasets(result.datasets())  # which checks all of it

    def _added(self, column: str) -> str:
        return column if self._value("PRAGMA user_version") > 1 else "NULL"

    def _value(self, query: str) -> Any:
        return self._database.execute(query).fetchone()[0]


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (
        sqlite3.Error,
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        OverflowError,
    ) as error:
        damage = _DAMAGE.get(getattr(error, "sqlite_errorname", ""), error)
        raise InputError(f"{path} is damaged: {damage}") from None


@contextmanager
def read_night(path: str | os.PathLike[str]) -> Iterator[Night]:
    """Open a journal, for `with`. It is read as it was at this moment, and holds no night up."""
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path} is a folder" if path.is_dir() else f"{path}: no such file")
    try:
        database = _snapshot(path)
    except sqlite3.OperationalError as error:
        raise InputError(f"cannot read {path}: {error}") from None
    except sqlite3.Error:
        with _reading(path):
            raise
    with closing(database):
        yield Night(path, database)


def _snapshot(path: Path, options: str = "") -> sqlite3.Connection:
    database = schema.open_read_only(path, options=options)
    try:
        database.execute("BEGIN")
        database.execute("PRAGMA schema_version").fetchall()
    except sqlite3.Error as error:
        database.close()
        # In a read-only folder or on a full disk, SQLite cannot make the index of its log. That
        # does not matter if there is no log.
        log = Path(f"{path}-wal")
        if options or schema.is_busy(error) or (log.exists() and log.stat().st_size):
            raise
        return _snapshot(path, "&immutable=1")
    return database


def is_journal(path: Path) -> bool:
    """Whether a file is meant as one: by its name, or else by how it starts."""
    if path.suffix.lower() == schema.SUFFIX or not path.is_file():
        return path.suffix.lower() == schema.SUFFIX
    with path.open("rb") as file:
        return file.read(16) == b"SQLite format 3\0"
