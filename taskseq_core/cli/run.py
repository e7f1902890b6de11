"""`taskseq run`: one experiment, or a night's plan, with no master."""

import argparse
from contextlib import closing
from pathlib import Path

from taskseq_core.bench import make_virtual
from taskseq_core.bench.virtual import is_virtual
from taskseq_core.cli.running import seed, watching
from taskseq_core.config import roles
from taskseq_core.errors import InputError
from taskseq_core.night.journal.folder import plan_name
from taskseq_core.runner.arguments import split_arguments
from taskseq_core.runner.shipped import DATASET_FILE, device_db_path, load_device_db


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "experiment", metavar="EXPERIMENT", help="a class name, a .py file, or a .toml plan"
    )
    parser.add_argument(
        "arguments",
        metavar="name=value",
        nargs="*",
        help="as for artiq_run; text needs no quotes, and a scan may be A,B or first:last:points",
    )
    parser.add_argument("--out", metavar="DIR", default="results", help="default: results")
    parser.add_argument("--seed", metavar="N", type=seed, help="the bench's seed")
    parser.add_argument(
        "--device-db", metavar="FILE", help="default: device_db.py, or else the example lab's"
    )
    parser.add_argument(
        "--virtual", action="store_true", help="use the bench even if device_db names a real core"
    )
    parser.add_argument("-c", "--class-name", help="which experiment, if the file has several")


def run(args: argparse.Namespace) -> None:
    arguments = split_arguments(args.arguments)
    name = args.experiment
    if name.lower().endswith(".toml"):
        name, arguments = (
            "OvernightScan",
            {"plan": plan_name(name, Path()), "out": args.out, **arguments},
        )
    device_db = load_device_db(device_db_path(args.device_db))
    if args.virtual and not is_virtual(device_db):
        device_db = make_virtual(device_db)
    if args.seed is not None:
        if not is_virtual(device_db):
            raise InputError("--seed is for the bench, and device_db names a real core device")
        device_db[roles.find(device_db, "core").name]["arguments"]["seed"] = args.seed

    from taskseq_core.runner.session import Session, load_experiment

    experiment = load_experiment(name, args.class_name)
    with closing(Session(device_db, DATASET_FILE)) as session:
        try:
            with watching(session, experiment.__name__):
                session.run(experiment, arguments, Path(args.out))
        finally:
            if session.result_file:
                print(f"Result: {session.result_file}")
