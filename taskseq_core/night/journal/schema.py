"""The journal's tables, and the lock that its writer holds."""

import sqlite3
from contextlib import closing
from pathlib import Path

FORMAT_VERSION = 2
APPLICATION_ID = int.from_bytes(b"TSEQ")
SUFFIX = ".sqlite"
# In the HDF5 file of a night, which itself holds only the last scan.
JOURNAL_DATASET = "taskseq_night.journal"

# Times are Unix times. Lists and tables of values are JSON, in SI units.
TABLES = (
    """CREATE TABLE night (
        name TEXT NOT NULL,  -- of the plan's file
        text TEXT NOT NULL,  -- of the plan, as it was written
        plan TEXT NOT NULL,  -- what that text asks for
        gates TEXT NOT NULL,  -- the sequences of each step; text for one that each scan designs
        core TEXT NOT NULL,
        taskseq_version TEXT NOT NULL,
        start REAL NOT NULL,
        deadline REAL
    )""",
    """CREATE TABLE scans (
        scan INTEGER PRIMARY KEY,  -- from 1, in the order begun
        step INTEGER NOT NULL,  -- from 0
        repeat INTEGER NOT NULL,  -- from 1
        title TEXT NOT NULL,
        start REAL NOT NULL,
        finish REAL,
        fit TEXT,
        stored TEXT NOT NULL,  -- the settings of the scan's ion when it began
        settings TEXT NOT NULL,  -- those that every point of the scan used
        kind TEXT NOT NULL,
        shots INTEGER NOT NULL,
        labels TEXT NOT NULL,
        x TEXT NOT NULL,
        sequences TEXT NOT NULL,
        parameters TEXT NOT NULL
    )""",
    """CREATE TABLE points (
        number INTEGER PRIMARY KEY,  -- from 1, in the order measured
        scan INTEGER NOT NULL REFERENCES scans,
        trace INTEGER NOT NULL,
        point INTEGER NOT NULL,
        time REAL NOT NULL,
        counts TEXT NOT NULL,  -- of each shot; with several ions, a list for each
        UNIQUE (scan, trace, point)
    )""",
    """CREATE TABLE events (
        number INTEGER PRIMARY KEY,
        time REAL NOT NULL,
        after_point INTEGER NOT NULL,  -- the number of the latest point, or 0
        scan INTEGER,
        kind TEXT NOT NULL,
        message TEXT NOT NULL
    )""",
)
# What version 2 adds. In a scan that version 1 began, they are NULL.
ADDED_IN_2 = (
    "ALTER TABLE scans ADD COLUMN chain TEXT",  # the whole chain's settings when it began
    "ALTER TABLE scans ADD COLUMN gates TEXT",  # its step's sequences, as it played them
    "PRAGMA user_version = 2",
)
# The kinds of event with which a run ends. A run that has none was killed.
ENDINGS = ("finished", "terminated", "failed")


def lock_file(journal: Path) -> Path:
    return journal.resolve().with_suffix(".lock")


def take_lock(journal: Path) -> sqlite3.Connection:
    """Become the journal's one writer, until the connection is closed or the process dies.

    The lock is a transaction on an empty database, which works alike on every system.
    """
    lock = sqlite3.connect(lock_file(journal), timeout=1.0, isolation_level=None)
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error:
        lock.close()
        raise
    return lock


def is_locked(journal: Path) -> bool:
    try:
        with closing(open_read_only(lock_file(journal), timeout=0)) as lock:
            lock.execute("PRAGMA schema_version")
    except sqlite3.Error as error:
        return is_busy(error)
    return False


def is_busy(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY")


def open_read_only(path: Path, timeout: float = 30.0, options: str = "") -> sqlite3.Connection:
    # A Windows share's server belongs in the path, and not in the address's authority.
    address = path.absolute().as_uri().removeprefix("file:")
    address = address if address.startswith("///") else "//" + address
    return sqlite3.connect(
        f"file:{address}?mode=ro{options}", uri=True, timeout=timeout, isolation_level=None
    )
