"""A session on the bench, with a view of what the wires and the ion received."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from taskseq_core.bench import make_virtual, record
from taskseq_core.config.chain import check_ion
from taskseq_core.runner.session import Session, load_experiment
from taskseq_core.runner.shipped import load_device_db

_ROLE_BEAMS = ("cooling", "pump", "repump")


class Bench:
    """Runs experiments one after another on one virtual crate and chain, each with new drivers.

    `device_db` is a lab's own, real or virtual, or its path. `options` are those of
    `make_virtual`; here the bench has a seed and records, unless told otherwise. If `compiled`,
    ARTIQ compiles each kernel, and a virtual Kasli runs it.
    """

    def __init__(
        self,
        device_db: dict[str, Any] | str | os.PathLike[str] | None = None,
        *,
        compiled: bool = False,
        **options: Any,
    ) -> None:
        if not isinstance(device_db, dict):
            device_db = load_device_db(Path(device_db)) if device_db else load_device_db()
        options = {"seed": 0, "record": True, **options}
        virtual = make_virtual(device_db, **options)
        if compiled:
            from taskseq_core.kasli import make_compiled  # it needs the extra `core`

            virtual = make_compiled(virtual)
        self._session = Session(virtual)
        self.core = self._session.devices.get("core")
        self._machine = self.core.machine
        self.scheduler = self._session.scheduler
        self.datasets: dict[str, Any] = self._session.datasets.values

    def run(self, experiment: type | str | Path, /, **arguments: Any) -> Any:
        """Run an experiment (a class, its name or its file) with these arguments. Returns it."""
        if not isinstance(experiment, type):
            experiment = load_experiment(experiment)
        self._session.renew_drivers()
        return self._session.run(experiment, arguments)

    def scramble(self, seed: int) -> None:
        """Leave the crate in a random state, as other experiments might. The ions stay trapped."""
        self._machine.scramble(seed)

    def close(self) -> None:
        self._session.close()
        if hasattr(self.core, "switch_off"):
            self.core.switch_off()

    @property
    def time(self) -> float:
        """Seconds of lab time since the bench was switched on."""
        return self._machine.rtio.counter_mu * 1e-9

    @property
    def beams(self) -> dict[str, bool]:
        """Whether each beam of the shot is on now, and `addressing` for any ion."""
        beams, blockers = self._machine.optics.beams, self._machine.optics.scene.blockers
        named = {name: not blockers[beam] for name, beam in beams.named.items()}
        # A lab that has only the roles has these three, whether or not it has each one's role.
        usual = dict.fromkeys(_ROLE_BEAMS if named.keys() <= set(_ROLE_BEAMS) else (), False)
        return {"addressing": not all(blockers[: beams.deflector]), **usual, **named}

    @property
    def position(self) -> float | None:
        """Where the ion is along the trap axis, in metres; None if the electrodes lost it."""
        return self._machine.optics.scene.position

    @property
    def electrode_steps(self) -> list[tuple[int, float]]:
        """Each (time_mu, volts) at which a Zotino moved electrodes, with its largest jump."""
        return list(self._machine.optics.electrode_steps)

    @property
    def events(self) -> list[record.NamedEvent]:
        """Every (time_mu, device, address, data) so far, in the order submitted."""
        return record.events(self.core)

    @property
    def light(self) -> list[record.Light]:
        """Every stretch of addressing light, as the ion that it was aimed at saw it."""
        return record.light(self.core)

    def light_on(self, ion: int) -> list[record.Light]:
        """The same stretches, as this ion saw them."""
        return record.light(self.core, check_ion(ion, self._machine.optics.count))

    def gates(self, epsilon: float = 1.0, ion: int | None = None) -> list[NDArray[np.complex128]]:
        """The 2x2 propagator of each gate: all the addressing light between two other lights.

        It is free of noise, and for `ion`, or else for the ion that the gate first aims at. Its
        frame is that of the first light aimed at that ion, or if none is, of the ion's own line in
        the dark. `epsilon` multiplies the Rabi frequency, as for a neighbour that is not there.
        """
        ion = ion if ion is None else check_ion(ion, self._machine.optics.count)
        return record.gates(self.core, epsilon, ion)

    def write_vcd(self, path: str | os.PathLike[str]) -> None:
        """Save the events and the light, for a waveform viewer."""
        with Path(path).open("w", encoding="utf-8") as file:
            record.write_vcd(self.core, file)
