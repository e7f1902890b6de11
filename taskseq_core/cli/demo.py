"""`taskseq demo`: the paper's Figs. 3 and 4, measured on the bench."""

import argparse
from contextlib import closing
from pathlib import Path

from taskseq_core.bench import make_virtual
from taskseq_core.cli.running import seed, watching
from taskseq_core.plots.figure import save_plot
from taskseq_core.runner.shipped import LAB, experiment_file, load_device_db

_FIGURES = {
    "figure3.png": [("InversionScan", "pi"), ("InversionScan", "pi/2")],
    "figure4.png": [("PositionScan", "pi")],
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", metavar="DIR", default="taskseq-demo", help="default: taskseq-demo"
    )
    parser.add_argument("--seed", metavar="N", type=seed, default=0, help="the bench's seed")


def run(args: argparse.Namespace) -> None:
    from taskseq_core.runner.session import ON_STAND_IN, Session, load_experiment

    drivers = "taskseq's stand-in for ARTIQ" if ON_STAND_IN else "ARTIQ's own drivers"
    print(f"Simulated data: a virtual 40Ca+ ion, under {drivers}.\n", flush=True)
    out, written = Path(args.out), []
    with closing(Session(make_virtual(load_device_db(), seed=args.seed))) as session:
        for figure, scans in _FIGURES.items():
            results = []
            for name, angle in scans:
                experiment = load_experiment(experiment_file(name, (LAB,)))
                with watching(session, f"{name}, {angle}", always=True):
                    results.append(session.run(experiment, {"angle": angle}, out).result)
                written.append(session.result_file)
                print(flush=True)
            save_plot(results, out / figure)
            written.append(out / figure)
    print("Wrote", *written, sep="\n  ")
