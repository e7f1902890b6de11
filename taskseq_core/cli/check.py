"""`taskseq check`: whether a lab's devices can do the job. It connects to nothing."""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from taskseq_core.bench import make_virtual
from taskseq_core.bench.virtual import is_virtual
from taskseq_core.config import options as lab_options
from taskseq_core.config import roles
from taskseq_core.config.store import load_settings, settings_from
from taskseq_core.errors import InputError
from taskseq_core.runner.shipped import (
    DATASET_FILE,
    LAB,
    device_db_path,
    experiment_file,
    load_device_db,
)
from taskseq_core.timing.electrodes import Electrodes


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", metavar="EXPERIMENT.py", nargs="*", help="your own experiments, to compile as well"
    )
    parser.add_argument(
        "--device-db", metavar="FILE", help="default: device_db.py, or else the example lab's"
    )


def run(args: argparse.Namespace) -> None:
    from taskseq_core.runner.session import ON_STAND_IN

    # isort: split
    from taskseq_core.lab.folder import cycle_class

    path = device_db_path(args.device_db)
    db = load_device_db(path)
    print(f"Devices in {path}:")
    problems, causes = [], set()
    for role, describe in _checks(db, cycle_class(db).needs):
        try:
            print(f"  ok       {role:<15} {describe()}")
        except InputError as error:
            if str(error) in causes:
                continue  # a role that only depends on the faulty one
            causes.add(str(error))
            problems.append(f"{role}: {error}")
            print(f"  PROBLEM  {role:<15} {error}")
    if "trap" not in lab_options.options(db):
        advice = f"only PositionScan needs it: add {lab_options.TRAP_EXAMPLE}"
        print(f"  absent   {'trap':<15} {advice}")
    if problems:
        more = f" (and {len(problems) - 1} more, listed above)" if problems[1:] else ""
        raise InputError(problems[0] + more)
    _check_kernels(db, args.files, compiling=not ON_STAND_IN)


def _checks(db: roles.DeviceDb, needs: tuple[str, ...]) -> Iterator[tuple[str, Callable[[], str]]]:
    yield "core", partial(_core, db)
    yield "core_dma", lambda: _name(roles.find_dma(db))
    yield roles.ADDRESSING, partial(_channel, db)
    yield "settings", partial(_settings, db)
    for role in needs:
        yield role, partial(_role, db, role)
    if "trap" in lab_options.options(db):
        yield "trap", partial(_trap, db)


def _name(device: roles.Device) -> str:
    return f"{device.name} ({device.kind})"


def _core(db: roles.DeviceDb) -> str:
    core = roles.find_core(db)
    return "the bench (simulated)" if is_virtual(db) else f"at {core.arguments.get('host')}"


def _channel(db: roles.DeviceDb) -> str:
    channel = roles.find_channel(db)
    sync = "with SYNC" if channel.has_sync else "no SYNC, so a phase step may be up to 4 ns off"
    return f"{_name(channel.dds)}, {sync}"


def _settings(db: roles.DeviceDb) -> str:
    from taskseq_core.runner.session import Datasets

    # Opening ARTIQ's database would make one, and `check` is to leave no file behind.
    datasets = Datasets(DATASET_FILE if any(Path().glob(f"{DATASET_FILE.stem}.*")) else None)

    def stored(key: str, default: Any, archive: bool) -> Any:
        try:
            return datasets.get(key)
        except KeyError:
            return default

    lab: Any = SimpleNamespace(get_device_db=lambda: db, get_dataset=stored)
    given, used = settings_from(db, roles.ADDRESSING), load_settings(lab, roles.ADDRESSING)
    calibrated = [name for name, value in vars(used).items() if value != getattr(given, name)]
    return (
        f"{used.frequency / 1e6:g} MHz, amplitude {used.amplitude:g}, {used.attenuation:g} dB, "
        f"order {used.aom_order:+}, pi time {used.pi_time * 1e6:g} us"
        + (f"; stored values win over device_db for {', '.join(calibrated)}" if calibrated else "")
    )


def _role(db: roles.DeviceDb, role: str) -> str:
    return _name(roles.find_role(db, role))


def _trap(db: roles.DeviceDb) -> str:
    electrodes = Electrodes.load(lab_options.find_trap(db), Path())
    first, last = electrodes.positions[[0, -1]] * 1e6
    return (
        f"{len(electrodes.channels)} electrodes on {', '.join(electrodes.trap.dacs)}, "
        f"from {first:g} to {last:g} um"
        + ("" if electrodes.trap.confirmed else "; NOT CONFIRMED, so no scan will move the ion")
    )


def _check_kernels(db: roles.DeviceDb, files: list[str], compiling: bool) -> None:
    from taskseq_core.runner.compile import compile_kernels, compiling_session
    from taskseq_core.runner.one_gate import OneGate
    from taskseq_core.runner.session import Session, load_experiment
    from taskseq_core.sequences import design
    from taskseq_core.timing import ChannelSettings

    session = compiling_session(db) if compiling else Session(make_virtual(db))
    # Every scan runs the same kernels, which differ only in whether they move the ion.
    scans: dict[str, tuple[str, dict[str, float]]] = {
        "every scan that leaves the ion in place": ("InversionScan", {})
    }
    if "trap" in lab_options.options(db):
        scans["scans that move the ion"] = (
            "PositionScan",
            {"position": lab_options.find_trap(db).home},
        )
    kernels = {
        purpose: session.prepare(load_experiment(experiment_file(name, (LAB,))), given).kernels()
        for purpose, (name, given) in scans.items()
    }
    one_gate = OneGate.of(design("task1-tmin", angle="pi/2"), ChannelSettings())
    kernels["GatePlayer on its own"] = [session.prepare(one_gate, {}).run]
    for file in files:
        own = session.prepare(load_experiment(file), {})
        if not hasattr(own, "kernels") and not hasattr(own.run, "artiq_embedded"):
            raise InputError(f"{file}: its run is not a kernel, and no kernels() lists them")
        kernels[file] = own.kernels() if hasattr(own, "kernels") else [own.run]
    if not compiling:
        print("ARTIQ is not installed here, so no kernel was compiled.")
        return
    print("Kernels, compiled by ARTIQ:")
    for purpose, methods in kernels.items():
        for name, size in compile_kernels(session, methods):
            print(f"  ok       {name:<15} {size:>7,} bytes, for {purpose}", flush=True)
