"""Turns a real device database into one that runs on the bench."""

import copy
import os
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, NoReturn

from taskseq_core.bench.error import BenchError
from taskseq_core.bench.matching import described, fitted, matching_truth
from taskseq_core.bench.truth import Faults, Truth
from taskseq_core.config import options as lab_options
from taskseq_core.config import roles

_CORE_MODULE = "taskseq_core.bench.core"


def make_virtual(
    device_db: roles.DeviceDb,
    *,
    truth: Truth | None = None,
    faults: Faults | None = None,
    seed: int | None = None,
    state_file: str | os.PathLike[str] | None = None,
    max_speed: float | None = None,
    record: bool = False,
) -> dict[str, Any]:
    """A copy of `device_db` with the bench as its core, and no controller left to connect to.

    The bench is wired as the database describes. With no `truth`, its optics are such that the
    database's starting settings are right; but a chain that is virtual already keeps its own, since
    no setting tells its crosstalk. With a `state_file`, its registers, clock and ion outlive the
    process, so that one experiment finds what another left. `max_speed` slows it to that many times
    real time, for watching. `record` keeps every event and light pulse.
    """
    virtual = copy.deepcopy(dict(device_db))
    for name, entry in virtual.items():
        if isinstance(entry, dict) and str(entry.get("type")).startswith("controller"):
            virtual[name] = _local(__name__, "Absent", name=name)
    _, chain = described(device_db)
    if chain.camera and not chain.camera.regions:
        virtual[chain.camera.device] = _local(__name__, "CameraController")
    core = roles.find_core(device_db)
    hidden = core.arguments.get("truth", {})
    if truth is None and len(hidden.get("crosstalk") or ()) == chain.ions > 1:
        truth = Truth(**hidden)
    virtual[core.name] = _local(
        _CORE_MODULE,
        "Core",
        truth=asdict(fitted(truth or matching_truth(device_db), device_db)),
        faults=asdict(faults or Faults()),
        seed=seed,
        state_file=state_file and str(Path(state_file).resolve()),
        max_speed=max_speed,
        record=record,
        target=core.arguments.get("target", "rv32g"),
        # The bench's calibrations and the real lab's must never be taken for each other.
        datasets="taskseq_bench_settings",
        # No RF can harm a virtual AOM, so it need not be given.
        assumed={name: getattr(Truth(), name) for name in lab_options.RF_SETTINGS},
    )
    with suppress(KeyError, TypeError):
        virtual[lab_options.OPTIONS]["trap"]["confirmed"] = True  # a virtual ion is at no risk
    virtual[roles.CLOCK] = _local(_CORE_MODULE, "Clock")
    return virtual


def is_virtual(device_db: roles.DeviceDb) -> bool:
    """Whether the database's core is the bench."""
    return roles.find(device_db, "core").module == _CORE_MODULE


def _local(module: str, kind: str, **arguments: Any) -> dict[str, Any]:
    return {"type": "local", "module": module, "class": kind, "arguments": arguments}


class CameraController:
    """Stands where the controller of the chain's camera was."""

    def __init__(self, dmgr: Any) -> None:
        self._machine = dmgr.get("core").machine
        self._camera = self._machine.crate.wiring.camera

    def arm(self, frames: int, exposure: float) -> None:
        """Forget old frames, and keep so many new ones. The trigger sets the exposure."""
        self._machine.catch_up()
        self._camera.frames, self._camera.wanted = [], frames

    def fetch(self) -> list[list[int]]:
        """Each ion's count in each frame since `arm`."""
        self._machine.catch_up()
        return list(self._camera.frames)


class Absent:
    """Stands where a controller was. An experiment may ask for it, but not use it."""

    def __init__(self, dmgr: Any, name: str) -> None:
        self._name = name

    def close(self) -> None:
        """Nothing is open."""

    def notify_run_end(self) -> None:
        """Nothing is running."""

    def __getattr__(self, attribute: str) -> NoReturn:
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        raise BenchError(f"the bench does not model the controller {self._name!r}")
