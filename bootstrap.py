"""Sets taskseq up in .venv, with nothing but Python, and runs it.

python bootstrap.py demo      any taskseq command, with its arguments
python bootstrap.py test      the tests; further arguments go to pytest
python bootstrap.py lint      ruff, mypy and the check of the imports' direction
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")


def call(program: str, *arguments: str, folder: Path | None = ROOT) -> None:
    status = subprocess.run([str(PROGRAMS / program), *arguments], cwd=folder).returncode
    if status:
        sys.exit(status)


def install(extras: str) -> None:
    """Install the project with these extras, unless that is done for this pyproject.toml."""
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + extras.encode()).hexdigest()
    stamp = ENVIRONMENT / f"installed-{digest[:16]}"
    if stamp.exists():
        return
    print(f"Installing taskseq{extras} into {ENVIRONMENT} ...", file=sys.stderr, flush=True)
    if not any(ENVIRONMENT.glob("installed-*")):
        venv.create(ENVIRONMENT, with_pip=True)
    call("python", "-m", "pip", "install", "-q", "--disable-pip-version-check", "-e", f".{extras}")
    stamp.touch()


def main(words: list[str]) -> None:
    if words[:1] == ["test"]:
        install("[test,qt]")
        call("pytest", "-n", "auto", *words[1:])
    elif words == ["lint"]:
        install("[test,qt,lint]")
        call("ruff", "check")
        call("ruff", "format", "--check")
        call("mypy")
        call("lint-imports")
    else:
        install("")
        call("taskseq", *words, folder=None)


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"taskseq needs Python 3.11 or later, and this is {sys.version.split()[0]}")
    main(sys.argv[1:])
