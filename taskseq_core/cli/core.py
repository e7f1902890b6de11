"""`taskseq core`: a virtual Kasli for a lab's crate, until it is interrupted."""

import argparse
import time
from contextlib import closing, suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from taskseq_core.bench import Faults, Truth, make_virtual
from taskseq_core.bench.virtual import is_virtual
from taskseq_core.cli.running import seed
from taskseq_core.config import roles
from taskseq_core.errors import InputError
from taskseq_core.inputs.modules import load_module
from taskseq_core.runner.shipped import device_db_path


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--device-db",
        metavar="FILE",
        help="default: device_db.py, or else the example lab's; it may define `truth` and `faults`",
    )
    parser.add_argument(
        "--bind",
        metavar="ADDRESS",
        default="127.0.0.1",
        help="default: 127.0.0.1; there is no password, so anyone who can reach it can use it",
    )
    parser.add_argument(
        "--idle-kernel", metavar="FILE", help="from artiq_compile; it runs while there is no host"
    )
    parser.add_argument("--seed", metavar="N", type=seed, help="the bench's seed")


def run(args: argparse.Namespace) -> None:
    from taskseq_core.kasli import VirtualKasli
    from taskseq_core.kasli.runtime import Release

    release = Release.installed()  # says so if there is no ARTIQ, which the bench imports

    from taskseq_core.bench.core.machine import Machine

    if not args.bind:
        raise InputError("--bind needs an address, such as 127.0.0.1")
    path = device_db_path(args.device_db)
    db = _on_the_bench(path)
    arguments = dict(roles.find(db, "core").arguments)
    if args.seed is not None:
        arguments["seed"] = args.seed
    kasli = VirtualKasli(
        Machine(db, **arguments),
        args.bind,
        idle_kernel=Path(args.idle_kernel).read_bytes() if args.idle_kernel else None,
        stand_alone=True,
        echo=partial(print, flush=True),
        release=release,
    )
    with closing(kasli), suppress(KeyboardInterrupt):
        print(
            f"A virtual Kasli for {path} and ARTIQ {release.version} listens on {args.bind}, port "
            f"{kasli.ports[0]}. Its data are simulated. Ctrl-C stops it.",
            flush=True,
        )
        while True:
            time.sleep(3600)


def _on_the_bench(path: Path) -> dict[str, Any]:
    """The file's crate, with the hidden values and faults that it gives in either way."""
    names = vars(load_module(path))
    if not isinstance(db := names.get("device_db"), dict):
        raise InputError(f"{path} does not define a dict named device_db")
    if is_virtual(db):
        given, faults = roles.find(db, "core").arguments["faults"], names.get("faults")
        if isinstance(faults, Faults) and asdict(faults) != given:
            raise InputError(
                f"{path} does not give its faults to make_virtual; do that, or set core_addr"
            )
        return db
    hidden: dict[str, Any] = {name: names.get(name) for name in ("truth", "faults")}
    for (name, value), kind in zip(hidden.items(), (Truth, Faults), strict=True):
        if not isinstance(value, kind | None):
            raise InputError(f"{name} in {path} must be a {kind.__name__} of taskseq_core.bench")
    return make_virtual(db, **hidden)
