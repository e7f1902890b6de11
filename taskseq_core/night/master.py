"""Talks to an ARTIQ master, through sipyco, to submit a night."""

import logging
from dataclasses import dataclass, field
from typing import Any

from taskseq_core.errors import InputError, RunError

CLASS_NAME = "OvernightScan"
_GREETING_TIME = 10.0
_ANSWER_TIME = 120.0  # to list an experiment, the master starts a process and imports it


class _RefusedError(RunError):
    """The master was reached, and answered with an error."""


@dataclass
class Master:
    """`get_device_db` and `get_dataset` are as in an experiment."""

    server: str
    port: int
    _db: dict[str, Any] = field(default_factory=dict, init=False)

    def get_device_db(self) -> dict[str, Any]:
        self._db = self._db or self._call("device_db", "get_device_db", wait=_GREETING_TIME)
        return self._db

    def get_dataset(self, key: str, default: Any, archive: bool = False) -> Any:
        try:
            return self._call("dataset_db", "get", key)
        except _RefusedError as error:
            if isinstance(error.__cause__, KeyError):
                return default
            raise

    def submit(
        self, file: str, arguments: dict[str, Any], pipeline: str, priority: int, due: float | None
    ) -> int:
        """Queue the repository's `file`, once it is clear that the master can load it."""
        advice = "put taskseq's overnight_scan.py there, or name it with --file"
        try:
            listed = self._call("experiment_db", "examine", file)
        except _RefusedError:
            raise InputError(
                f"the master cannot load {file} from its repository (its log says why); install "
                f"taskseq on the master, and {advice}"
            ) from None
        if not arguments.keys() <= listed.get(CLASS_NAME, {}).get("arginfo", {}).keys():
            raise InputError(f"the master's {file} does not hold taskseq's {CLASS_NAME}; {advice}")
        expid = {
            "file": file,
            "class_name": CLASS_NAME,
            "repo_rev": None,
            "arguments": arguments,
            "log_level": logging.INFO,
        }
        rid = self._call("schedule", "submit", pipeline, expid, priority, due, False)
        if rid is None:
            raise RunError("the master is shutting down, and took no experiment")
        return rid

    def _call(self, target: str, method: str, *arguments: Any, wait: float = _ANSWER_TIME) -> Any:
        try:
            from sipyco.pc_rpc import Client
        except ImportError:
            raise InputError(
                "submitting needs sipyco, which comes with ARTIQ and is not installed here; "
                "--dry-run and `taskseq run` need neither"
            ) from None
        where = f"{self.server}, port {self.port}"
        try:
            client = Client(self.server, self.port, target, timeout=wait)
        except Exception as error:  # another kind of server can answer anything
            cause = error if isinstance(error, OSError) else "it is not a master's control port"
            raise RunError(
                f"no ARTIQ master answers at {where} ({cause}); nothing was submitted"
            ) from None
        try:
            return getattr(client, method)(*arguments)
        except (ConnectionError, TimeoutError) as error:
            raise RunError(f"lost the master at {where} ({error}); check its schedule") from None
        except Exception as error:
            raise _RefusedError(f"the master at {where} answered with {error!r}") from error
        finally:
            client.close_rpc()
