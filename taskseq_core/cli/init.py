"""`taskseq init`: a lab folder that works at once, on the bench."""

import argparse
from pathlib import Path

from taskseq_core.errors import InputError
from taskseq_core.runner.shipped import LABS, shipped_files


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="made if need be; no file in it is replaced")
    parser.add_argument(
        "--lab",
        choices=LABS,
        default="single",
        help="one 40Ca+ ion (single, the default); the same with a described shot (tones); one "
        "171Yb+ ion (ytterbium); three ions with PMTs (chain); five with a deflector (camera)",
    )


def run(args: argparse.Namespace) -> None:
    folder, files = Path(args.folder), shipped_files(args.lab)
    for parent in {parent for file in files for parent in (folder / file).parents}:
        if parent.exists() and not parent.is_dir():
            raise InputError(f"{parent} is a file, so it cannot be a folder of the lab")
    for file, content in files.items():
        target = folder / file
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with target.open("xb") as stream:
                stream.write(content)
            print(f"wrote {target}")
        except FileExistsError:
            print(f"kept  {target} (already there)")
    first = "tuneup.toml" if Path("tuneup.toml") in files else "InversionScan"
    print(
        f"\nIn that folder, try `taskseq check` and `taskseq run {first}`. With ARTIQ, start\n"
        "artiq_master there; the dashboard opens applets once its CCB policy allows that."
    )
