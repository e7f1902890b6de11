"""A session on the bench, with a view of what the wires and the ion received."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from taskseq_core.bench import make_virtual, record
from taskseq_core.bench.physics.optics import Light
from taskseq_core.runner.session import Session, load_experiment
from taskseq_core.runner.shipped import load_device_db


class Bench:
    """Runs experiments one after another on one virtual crate and ion.

    `device_db` is a lab's own, real or virtual, or its path. `options` are those of
    `make_virtual`; here the bench has a seed and records, unless told otherwise.
    """

    def __init__(
        self, device_db: dict[str, Any] | str | os.PathLike[str] | None = None, **options: Any
    ) -> None:
        if not isinstance(device_db, dict):
            device_db = load_device_db(Path(device_db)) if device_db else load_device_db()
        options = {"seed": 0, "record": True, **options}
        self._session = Session(make_virtual(device_db, **options))
        self.core = self._session.devices.get("core")
        self.scheduler = self._session.scheduler
        self.datasets: dict[str, Any] = self._session.datasets.values

    def run(self, experiment: type | str | Path, /, **arguments: Any) -> Any:
        """Run an experiment (a class, its name or its file) with these arguments. Returns it."""
        if not isinstance(experiment, type):
            experiment = load_experiment(experiment)
        return self._session.run(experiment, arguments)

    def close(self) -> None:
        self._session.close()

    @property
    def time(self) -> float:
        """Seconds of lab time since the bench was switched on."""
        return self.core.rtio.counter_mu * 1e-9

    @property
    def beams(self) -> dict[str, bool]:
        """Whether each of addressing, cooling, pump and repump is on now."""
        return dict(self.core.optics.beams)

    @property
    def position(self) -> float | None:
        """Where the ion is along the trap axis, in metres; None if the electrodes lost it."""
        return self.core.optics.position

    @property
    def events(self) -> list[record.NamedEvent]:
        """Every (time_mu, device, address, data) so far, in the order submitted."""
        return record.events(self.core)

    @property
    def light(self) -> list[Light]:
        """Every stretch of addressing light that the ion has seen."""
        return list(self.core.optics.light or [])

    def gates(self, epsilon: float = 1.0) -> list[NDArray[np.complex128]]:
        """The 2x2 propagator of each gate: all the addressing light between two other lights.

        It is free of noise. `epsilon` gives that of a neighbour with this crosstalk.
        """
        return record.gates(self.light, epsilon)

    def write_vcd(self, path: str | os.PathLike[str]) -> None:
        """Save the events and the light, for a waveform viewer."""
        with Path(path).open("w", encoding="utf-8") as file:
            record.write_vcd(self.core, file)
