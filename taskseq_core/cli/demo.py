"""`taskseq demo`: the paper's Figs. 3 and 4, and a chain's best gates, measured on the bench."""

import argparse
from contextlib import closing
from pathlib import Path
from typing import Any

from taskseq_core.bench import make_virtual
from taskseq_core.cli.running import seed, watching
from taskseq_core.plots.figure import save_plot
from taskseq_core.runner.shipped import LAB, example_lab, experiment_file

# Each figure's example lab, and the experiments that it runs there.
_FIGURES: dict[str, tuple[str, list[tuple[str, dict[str, Any]]]]] = {
    "figure3.png": ("single", [("InversionScan", {"angle": angle}) for angle in ("pi", "pi/2")]),
    "figure4.png": ("single", [("PositionScan", {"angle": "pi"})]),
    "chain.png": (
        "chain",
        [
            ("CalibrateDetunings", {"shots": 12}),
            ("CalibrateCrosstalk", {"shots": 15}),
            *(("BenchmarkCrosstalk", {"ion": ion, "trains": 20, "gates": 220}) for ion in range(3)),
        ],
    ),
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", metavar="DIR", default="taskseq-demo", help="default: taskseq-demo"
    )
    parser.add_argument("--seed", metavar="N", type=seed, default=0, help="the bench's seed")


def run(args: argparse.Namespace) -> None:
    from taskseq_core.runner.session import ON_STAND_IN, Session, load_experiment

    drivers = "taskseq's stand-in for ARTIQ" if ON_STAND_IN else "ARTIQ's own drivers"
    print(f"Simulated data: virtual 40Ca+ ions, under {drivers}.\n", flush=True)
    out, written = Path(args.out), []
    for figure, (example, scans) in _FIGURES.items():
        lab, results = example_lab(example), []
        device_db = make_virtual(lab.device_db, truth=lab.truth, seed=args.seed)
        with closing(Session(device_db)) as session:
            for name, arguments in scans:
                experiment = load_experiment(experiment_file(name, (LAB,)))
                label = ", ".join([name, *(f"{key} {value}" for key, value in arguments.items())])
                with watching(session, label, always=True):
                    results.append(session.run(experiment, arguments, out).result)
                written.append(session.result_file)
                print(flush=True)
        save_plot(results, out / figure)
        written.append(out / figure)
    print("Wrote", *written, sep="\n  ")
