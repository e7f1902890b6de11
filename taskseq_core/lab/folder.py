"""The lab's folder, and the files of its own that it names in device_db."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

from taskseq_core.config import options as lab_options
from taskseq_core.config import roles
from taskseq_core.errors import InputError
from taskseq_core.inputs.modules import load_module

if TYPE_CHECKING:
    from taskseq_core.lab.kernels.cycle import ShotCycle


def lab_folder() -> Path:
    """Where ARTIQ or taskseq was started: relative paths count from here.

    A master runs each experiment in results/DATE/HOUR below it.
    """
    here = Path.cwd()
    in_results = re.fullmatch(r"results/\d{4}-\d\d-\d\d/\d\d", "/".join(here.parts[-3:]))
    return here.parents[2] if in_results else here


def cycle_class(db: roles.DeviceDb) -> "type[ShotCycle]":
    """The lab's own shot cycle, if it names one as "FILE.py:Class", and otherwise taskseq's."""
    from taskseq_core.lab.kernels.cycle import ShotCycle  # whose player needs `lab_folder`

    name = lab_options.options(db).get("cycle")
    if name is None:
        return ShotCycle
    file, _, class_name = str(name).rpartition(":")
    if not file.endswith(".py"):
        raise InputError(f'the cycle in device_db must be like "my_cycle.py:MyCycle", not {name!r}')
    cycle = getattr(load_module(lab_folder() / file), class_name, None)
    if not (isinstance(cycle, type) and issubclass(cycle, ShotCycle)):
        raise InputError(f"{file} has no subclass of ShotCycle named {class_name!r}")
    return cycle
