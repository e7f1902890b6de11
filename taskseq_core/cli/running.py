"""What the commands that run experiments share: a progress bar, the log, and Ctrl-C."""

import argparse
import logging
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
from tqdm import tqdm
from tqdm.contrib.logging import logging_redirect_tqdm

if TYPE_CHECKING:
    from taskseq_core.runner.session import Session


def seed(text: str) -> int:
    if not text.isascii() or not text.isdigit():
        raise argparse.ArgumentTypeError(f"must be a whole number from 0 up, not {text!r}")
    return int(text)


@contextmanager
def watching(session: "Session", description: str, always: bool = False) -> Iterator[None]:
    """Show a run's points as they finish. The first Ctrl-C or `kill` ends it after a point.

    Unless `always`, there is a bar only on a terminal.
    """
    bar: Any = None

    def update(key: str, shots: Any) -> None:
        nonlocal bar
        if key != "taskseq.shots":
            return
        done = int(np.count_nonzero(shots))
        if bar is not None and (done < bar.n or shots.size != bar.total):
            bar.close()
        if bar is None or (bar.disable and done < shots.size):
            hidden = False if always else None
            bar = tqdm(
                desc=description, total=shots.size, unit="point", disable=hidden, initial=done
            )
        bar.update(done - bar.n)
        if done == shots.size:
            bar.close()

    def terminate(number: int, frame: Any) -> None:
        if session.scheduler.terminating:
            raise KeyboardInterrupt
        session.scheduler.terminating = True
        print("\nStopping after this point; Ctrl-C again to stop at once.", file=sys.stderr)

    logging.basicConfig(format="%(message)s", level=logging.WARNING)
    logging.getLogger("taskseq_core").setLevel(logging.INFO)
    in_main_thread = threading.current_thread() is threading.main_thread()
    caught = (signal.SIGINT, signal.SIGTERM) if in_main_thread else ()
    previous = {number: signal.signal(number, terminate) for number in caught}
    session.datasets.listeners.append(update)
    try:
        with logging_redirect_tqdm():
            yield
    finally:
        session.datasets.listeners.remove(update)
        if bar is not None:
            bar.close()
        for number, handler in previous.items():
            signal.signal(number, handler)
    if session.scheduler.terminating:
        raise KeyboardInterrupt
