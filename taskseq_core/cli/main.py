"""Finds the subcommand, runs it, and turns errors into one message and an exit status.

Each subcommand is a module of this package with `configure(parser)` and `run(args)`. Only the
one asked for is imported, which keeps `--help` quick.
"""

import argparse
import importlib
import io
import os
import re
import sys
from typing import NoReturn

from taskseq_core import __version__
from taskseq_core.errors import InputError, RunError

COMMANDS = {
    "demo": "run the paper's experiments on the simulated bench",
    "design": "design one sequence",
    "analyze": "show the gate, order, crosstalk and robustness of a sequence file",
    "compare": "compare the families for a gate and a crosstalk",
    "timeline": "show the RTIO events that play a sequence",
    "run": "run an experiment or a night's plan",
    "plot": "draw a result file or a night",
    "export": "write a result file or a night as CSV",
    "report": "write a night's report as one HTML file",
    "figures": "compute the paper's four figures and its table",
    "init": "start a lab folder",
    "check": "check a lab's devices and compile every kernel",
    "schedule": "check a night's plan and submit it to the ARTIQ master",
    "core": "run a virtual Kasli, for compiled kernels",
}

_NEGATIVE_VALUE = re.compile(r"-(\.?\d|pi|π|inf|nan|\()", re.IGNORECASE)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def _join_negative_values(words: list[str]) -> list[str]:
    """Rewrite `--angle -pi/2` as `--angle=-pi/2`, which argparse would take for two options."""
    joined: list[str] = []
    for word in words:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and _NEGATIVE_VALUE.match(word):
            joined[-1] += "=" + word
        else:
            joined.append(word)
    return joined


def _dispatch(words: list[str]) -> int:
    if words and words[0] in COMMANDS:
        command = importlib.import_module(f"taskseq_core.cli.{words[0]}")
        parser = _Parser(
            prog=f"taskseq {words[0]}", description=COMMANDS[words[0]], allow_abbrev=False
        )
        command.configure(parser)
        return command.run(parser.parse_intermixed_args(_join_negative_values(words[1:]))) or 0
    parser = _Parser(
        prog="taskseq", description="Narrowband composite pulses for addressing trapped ions."
    )
    parser.add_argument("--version", action="version", version=f"taskseq {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND")
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary)
    parser.parse_args(words)
    parser.print_help()
    return 0


def _fail(message: object, status: int) -> int:
    print(f"taskseq: {message}", file=sys.stderr)
    return status


def main(argv: list[str] | None = None) -> int:
    """Exit status: 0 when done, 1 when a run failed, 2 for bad input, 130 when interrupted."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A Windows code page cannot hold every label.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = _dispatch(sys.argv[1:] if argv is None else argv)
        sys.stdout.flush()
        return status
    except InputError as error:
        return _fail(error, 2)
    except RunError as error:
        return _fail(error, 1)
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python would complain again on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        if error.filename is None:
            return _fail(error, 1)
        return _fail(f"{error.filename}: {error.strerror}", 2)
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
