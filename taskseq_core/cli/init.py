"""`taskseq init`: a lab folder that works at once, on the bench."""

import argparse
from pathlib import Path

from taskseq_core.errors import InputError
from taskseq_core.runner.shipped import LAB, shipped_files


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="made if need be; no file in it is replaced")


def run(args: argparse.Namespace) -> None:
    folder, files = Path(args.folder), shipped_files()
    for parent in {parent for file in files for parent in (folder / file).parents}:
        if parent.exists() and not parent.is_dir():
            raise InputError(f"{parent} is a file, so it cannot be a folder of the lab")
    for file in files:
        target = folder / file
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with target.open("xb") as stream:
                stream.write((LAB / file).read_bytes())
            print(f"wrote {target}")
        except FileExistsError:
            print(f"kept  {target} (already there)")
    print(
        "\nIn that folder, try `taskseq check` and `taskseq run InversionScan`. With ARTIQ, start\n"
        "artiq_master there; the dashboard opens applets once its CCB policy allows that."
    )
