"""Writes a night's journal. Each call is one transaction, and is on the disk when it returns."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from taskseq_core import __version__
from taskseq_core.analysis import Fit, Result
from taskseq_core.config.chain_settings import ChainSettings
from taskseq_core.errors import InputError, RunError
from taskseq_core.night.journal import schema
from taskseq_core.night.journal.reader import Night
from taskseq_core.night.plan.plan import Plan
from taskseq_core.night.plan.steps import Step
from taskseq_core.sequences.files.formats import to_dict

_PRAGMAS = (
    "journal_mode = WAL",  # so that no reader can hold the night up
    "synchronous = FULL",
    "wal_autocheckpoint = 1",  # so that a copy of the one file has the latest point
    "journal_size_limit = 1000000",
    "cache_size = -256",
)


class JournalError(RunError):
    """The journal could not be written to."""


def _json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), default=str)


def _text(text: str) -> str:
    """SQLite refuses the stand-ins for undecodable bytes that a file's name may hold."""
    return text.encode("utf-8", "backslashreplace").decode("utf-8")


class Journal:
    """The one writer of a file that exists. Close it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._connections = ExitStack()
        try:
            self._connections.enter_context(closing(schema.take_lock(path)))
            self._database = sqlite3.connect(path, timeout=30.0, isolation_level=None)
            self._connections.callback(self._database.close)
            for pragma in _PRAGMAS:
                self._database.execute(f"PRAGMA {pragma}")
        except sqlite3.Error as error:
            self._connections.close()
            if schema.is_busy(error):
                raise InputError(
                    f"{path} is in use: its night is still running, or a program has it locked"
                ) from None
            raise InputError(f"cannot write {path}: {error}") from None

    def close(self) -> None:
        finished = False
        with suppress(sqlite3.Error, InputError):
            ending = self.read().ending()
            finished = ending is not None and ending.kind == "finished"
            if finished:  # back to one plain file, unless someone is reading it
                self._database.execute("PRAGMA busy_timeout = 0")
                self._database.execute("PRAGMA journal_mode = DELETE")
        self._connections.close()
        if finished:  # any sooner, and two writers could each lock a file of that name
            with suppress(OSError):
                schema.lock_file(self.path).unlink()

    def read(self) -> Night:
        return Night(self.path, self._database)

    def begin_night(self, plan: Plan, core: str, start: float, deadline: float | None) -> None:
        with self._transaction() as database:
            database.execute(f"PRAGMA application_id = {schema.APPLICATION_ID}")
            for statement in (*schema.TABLES, *schema.ADDED_IN_2):
                database.execute(statement)
            self._insert(
                "night",
                name=_text(plan.source.name),
                text=_text(plan.source.text),
                plan=_json(plan.meaning()),
                gates=_json(plan.gates()),
                core=core,
                taskseq_version=__version__,
                start=start,
                deadline=deadline,
            )

    def upgrade(self) -> None:
        """Bring a night that an earlier taskseq began up to this one's format."""
        with self._transaction() as database:
            if database.execute("PRAGMA user_version").fetchone() == (1,):
                for statement in schema.ADDED_IN_2:
                    database.execute(statement)

    def begin_scan(
        self, index: int, repeat: int, step: Step, chain: ChainSettings, result: Result, time: float
    ) -> int:
        """Enter a scan with no points yet, and return its number."""
        assert result.counts is not None
        with self._transaction():
            return self._insert(
                "scans",
                step=index,
                repeat=repeat,
                title=_text(step.title),
                start=time,
                stored=_json(asdict(chain[step.ion])),
                chain=_json(chain.to_plain()),
                gates=_json(step.plain_gates()),
                settings=_json(result.settings),
                kind=result.kind,
                shots=result.counts.shape[2],
                labels=_json(result.labels),
                x=_json(result.x.tolist()),
                sequences=_json([to_dict(sequence) for sequence in result.sequences]),
                parameters=_json(result.parameters),
            )

    def add_point(self, scan: int, trace: int, point: int, counts: list[Any], time: float) -> None:
        with self._transaction():
            self._insert(
                "points", scan=scan, trace=trace, point=point, time=time, counts=_json(counts)
            )

    def finish_scan(self, scan: int, fit: Fit, time: float) -> None:
        with self._transaction() as database:
            query = "UPDATE scans SET finish = ?, fit = ? WHERE scan = ?"
            database.execute(query, (time, fit.to_json(), scan))

    def drop_empty_scan(self) -> None:
        """Forget a scan that was stopped before its first point: it can begin afresh."""
        with self._transaction() as database:
            database.execute(
                """DELETE FROM scans WHERE finish IS NULL
                AND NOT EXISTS (SELECT 1 FROM points WHERE points.scan = scans.scan)"""
            )

    def add_event(self, kind: str, message: str, time: float, scan: int | None = None) -> None:
        with self._transaction() as database:
            (after,) = database.execute("SELECT coalesce(max(number), 0) FROM points").fetchone()
            self._insert(
                "events", time=time, after_point=after, scan=scan, kind=kind, message=_text(message)
            )

    def _insert(self, table: str, **row: Any) -> int:
        query = f"INSERT INTO {table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})"
        return self._database.execute(query, tuple(row.values())).lastrowid or 0

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._database:  # commits, or else rolls back
                self._database.execute("BEGIN IMMEDIATE")
                yield self._database
        except sqlite3.Error as error:
            full = getattr(error, "sqlite_errorname", "") == "SQLITE_FULL"
            cause, cure = ("the disk is full", "make room") if full else (error, "mend that")
            raise JournalError(
                f"cannot write to {self.path}: {cause}. It still has every point that was shown; "
                f"{cure}, and resume"
            ) from None
