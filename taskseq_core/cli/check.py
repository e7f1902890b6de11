"""`taskseq check`: whether a lab's devices can do the job. It connects to nothing."""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from taskseq_core.bench import make_virtual
from taskseq_core.bench.virtual import is_virtual
from taskseq_core.config import roles
from taskseq_core.config.chain import read_chain
from taskseq_core.config.checks import check_lab, needed_roles
from taskseq_core.config.numbers import Lookup
from taskseq_core.config.options import TRAP_EXAMPLE, find_trap, options
from taskseq_core.config.shot_reader import read_shot
from taskseq_core.config.store import load_settings, lookup, settings_from
from taskseq_core.errors import InputError
from taskseq_core.plots.images import plot_format, save_figure
from taskseq_core.plots.shot import shot_figure, shot_table
from taskseq_core.runner.shipped import (
    LAB,
    device_db_path,
    experiment_file,
    load_device_db,
    stored_lab,
)
from taskseq_core.timing.electrodes import Electrodes


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", metavar="EXPERIMENT.py", nargs="*", help="your own experiments, to compile as well"
    )
    parser.add_argument(
        "--device-db", metavar="FILE", help="default: device_db.py, or else the example lab's"
    )
    parser.add_argument("--plot", metavar="FILE", help="draw the shot, as PNG, PDF or SVG")


def run(args: argparse.Namespace) -> None:
    from taskseq_core.runner.session import ON_STAND_IN

    # isort: split
    from taskseq_core.lab.folder import cycle_class

    if args.plot:
        plot_format(args.plot)
    path = device_db_path(args.device_db)
    db = load_device_db(path)
    print(f"Devices in {path}:")
    problems, causes, needs = [], set(), cycle_class(db).needs
    for role, describe in _checks(db, needs):
        try:
            print(f"  ok       {role:<15} {describe()}")
        except InputError as error:
            if str(error) in causes:
                continue  # a role that only depends on the faulty one
            causes.add(str(error))
            problems.append(f"{role}: {error}")
            print(f"  PROBLEM  {role:<15} {error}")
    if "trap" not in options(db):
        advice = f"only moving the ion needs it: add {TRAP_EXAMPLE}"
        print(f"  absent   {'trap':<15} {advice}")
    if problems:
        more = f" (and {len(problems) - 1} more, listed above)" if problems[1:] else ""
        raise InputError(problems[0] + more)
    shot, value = read_shot(db, needs), _lookup(db)
    own = f", less what {options(db)['cycle']} does its own way" if "cycle" in options(db) else ""
    print(f"The shot{own}:", *shot_table(shot, value), sep="\n")
    for name, used in value.used.items():
        source = "its default" if value.dataset(name) is None else "the lab's dataset"
        print(f"  {name} = {used:g}, from {source}")
    if args.plot:
        save_figure(shot_figure(shot, value), args.plot)
        print(f"Plot: {args.plot}")
    _check_kernels(db, args.files, value.used, compiling=not ON_STAND_IN)


def _checks(db: roles.DeviceDb, needs: tuple[str, ...]) -> Iterator[tuple[str, Callable[[], str]]]:
    yield "core", partial(_core, db)
    yield "core_dma", lambda: _name(roles.find_dma(db))
    if "chain" in options(db):
        yield "chain", partial(_chain, db)
    try:
        channels, needed = read_chain(db).channels, needed_roles(db, needs)
    except InputError:
        return  # the line above has said why
    for name in dict.fromkeys(channels):
        yield name, partial(_channel, db, name)
    for ion in range(len(channels)):
        yield f"ion {ion}" if channels[1:] else "settings", partial(_settings, db, ion)
    for role in needed:
        yield role, partial(_role, db, role)
    yield "shot", partial(_shot, db, needs)
    if "trap" in options(db):
        yield "trap", partial(_trap, db)


def _name(device: roles.Device) -> str:
    return f"{device.name} ({device.kind})"


def _core(db: roles.DeviceDb) -> str:
    core = roles.find_core(db)
    return "the bench (simulated)" if is_virtual(db) else f"at {core.arguments.get('host')}"


def _chain(db: roles.DeviceDb) -> str:
    chain = read_chain(db)
    aiming = "a channel each"
    if chain.deflector or chain.positions:
        aiming = f"a deflector on {chain.deflector.dds}" if chain.deflector else "moving them"
    reading = chain.camera.device if chain.camera else ", ".join(chain.pmts)
    return f"{chain.ions} ion{'s' * (chain.ions > 1)}, aimed at by {aiming}, and read by {reading}"


def _channel(db: roles.DeviceDb, name: str) -> str:
    channel = roles.find_channel(db, name)
    if channel.has_sync:
        return (
            f"{_name(channel.dds)}; device_db lists SYNC, but only an oscilloscope can confirm it"
        )
    return f"{_name(channel.dds)}; no SYNC, so a phase step may be up to 4 ns off"


def _settings(db: roles.DeviceDb, ion: int) -> str:
    chain = read_chain(db)
    given = settings_from(db, chain.channels[ion], chain.settings[ion])
    used = load_settings(stored_lab(db), roles.ADDRESSING, ion)
    calibrated = [name for name, value in vars(used).items() if value != getattr(given, name)]
    return (
        f"{used.frequency / 1e6:g} MHz, amplitude {used.amplitude:g}, {used.attenuation:g} dB, "
        f"order {used.aom_order:+}, pi time {used.pi_time * 1e6:g} us"
        + (f"; stored values win over device_db for {', '.join(calibrated)}" if calibrated else "")
    )


def _lookup(db: roles.DeviceDb) -> Lookup:
    lab = stored_lab(db)
    return lookup(lab, load_settings(lab, roles.ADDRESSING, 0))


def _shot(db: roles.DeviceDb, needs: tuple[str, ...]) -> str:
    check_lab(db, needs)
    shot = read_shot(db, needs)
    phases = shot.resolved(_lookup(db))
    length = sum(step.duration for name in phases if name != "recover" for step in phases[name])
    return (
        f"{length * 1e3:.3g} ms around the gate; the ion starts "
        f"{'bright' if shot.starts_bright else 'dark'}{'; tracking phase mode' * shot.tracking}"
    )


def _role(db: roles.DeviceDb, role: str) -> str:
    return _name(roles.find_role(db, role))


def _trap(db: roles.DeviceDb) -> str:
    electrodes = Electrodes.load(find_trap(db), Path())
    first, last = electrodes.positions[[0, -1]] * 1e6
    return (
        f"{len(electrodes.channels)} electrodes on {', '.join(electrodes.trap.dacs)}, "
        f"from {first:g} to {last:g} um"
        + ("" if electrodes.trap.confirmed else "; NOT CONFIRMED, so no scan will move the ion")
    )


def _check_kernels(
    db: roles.DeviceDb, files: list[str], datasets: dict[str, float], compiling: bool
) -> None:
    from taskseq_core.runner.compile import compile_kernels, compiling_session
    from taskseq_core.runner.one_gate import OneGate
    from taskseq_core.runner.session import Session, load_experiment
    from taskseq_core.sequences import design
    from taskseq_core.timing import ChannelSettings

    session = compiling_session(db) if compiling else Session(make_virtual(db))
    session.datasets.values.update(datasets)
    # Every scan runs the same kernels, which differ only in whether they move the ion.
    scans: dict[str, tuple[str, dict[str, float]]] = {
        "every scan that leaves the ion in place": ("InversionScan", {})
    }
    if "trap" in options(db):
        scans["scans that move the ion"] = (
            "PositionScan",
            {"position": find_trap(db).home},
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
