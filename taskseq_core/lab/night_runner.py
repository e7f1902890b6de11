"""Runs a night: one scan after another on the scan loop, with everything in the journal."""

import json
import logging
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

import numpy as np
from artiq.experiment import TerminationRequested

from taskseq_core.analysis import Fit, Result
from taskseq_core.config import roles
from taskseq_core.config.chain_settings import split_name
from taskseq_core.config.store import load_chain, store_settings
from taskseq_core.errors import InputError, RunError
from taskseq_core.lab.loop import ScanLoop
from taskseq_core.lab.point_queue import RetryLimits, ScanListener
from taskseq_core.night.journal.calibrations import forgotten_calibrations
from taskseq_core.night.journal.records import Entry
from taskseq_core.night.journal.schema import JOURNAL_DATASET
from taskseq_core.night.journal.writer import Journal, JournalError
from taskseq_core.night.plan.agenda import Agenda
from taskseq_core.night.plan.plan import Plan
from taskseq_core.night.times import format_duration, format_moment
from taskseq_core.scans import Scan
from taskseq_core.sequences import Sequence

logger = logging.getLogger(__name__)
logger.setLevel(logging.INFO)  # the dashboard submits with WARNING, which would hide every fit


class NightRunner(ScanListener):
    """One run of the night that `journal` holds, from wherever that has got to."""

    def __init__(self, loop: ScanLoop, plan: Plan, journal: Journal) -> None:
        self._loop, self._journal = loop, journal
        self._night = journal.read()
        self._plan = plan.with_gates(self._night.gates)
        self._agenda = Agenda(plan)
        self._scan: int | None = None

    def run(self, resuming: bool) -> None:
        """Measure until the plan is done or the user ends the run. An error is entered too."""
        ending = self._night.ending()
        if ending and ending.kind == "finished":
            logger.warning("%s is finished; there is nothing to resume.", self._journal.path)
            return
        self._journal.upgrade()
        try:
            if not resuming:
                self._note("started", "Started.")
            elif unfinished := self._resume(killed=ending is None):
                self._carry_on(unfinished)
            while (step := self._agenda.next(self._now())) is not None and not self.should_stop():
                self._begin(step)
            done = self._agenda.done == self._agenda.total
            self._note("finished", "Every repeat is done." if done else "The end time has come.")
        except TerminationRequested:
            self._note("terminated", "Terminated on request.")
            logger.warning(
                "Terminated; every finished point is kept, and the night can be resumed."
            )
        except BaseException as error:
            known = isinstance(error, InputError | RunError)
            if isinstance(error, JournalError):
                # On a full disk the result file fails next, and its error would hide this one.
                logger.error("Stopping: %s.", error)
            with suppress(JournalError):
                if isinstance(error, KeyboardInterrupt):
                    self._note("terminated", "Interrupted from the keyboard.")
                elif isinstance(error, SystemExit):
                    self._note("terminated", "Deleted from the schedule.")
                else:
                    self._note("failed", f"Stopped: {error if known else repr(error)}.")
            raise

    def point(self, trace: int, index: int, counts: list[Any], time: float) -> None:
        assert self._scan is not None
        self._journal.add_point(self._scan, trace, index, counts, time)

    def incident(self, kind: str, message: str) -> None:
        super().incident(kind, message)
        self._note(kind, message)

    def should_stop(self) -> bool:
        return self._night.deadline is not None and self._now() >= self._night.deadline

    def _now(self) -> float:
        return self._loop.clock.time()

    def _note(self, kind: str, message: str) -> None:
        self._journal.add_event(kind, message, self._now(), self._scan)

    def _resume(self, killed: bool) -> Entry | None:
        """Take up the night's clock, calibrations and place. Returns any scan under way."""
        last = self._night.last_time()
        if killed:
            message = "The run ended without a word: a kill, a crash, a power cut or a full disk."
            self._journal.add_event("killed", message, last)
        message = "Resumed from the journal."
        # A bench that keeps no state starts from the wall's time again, which it had outrun.
        if (behind := last - self._now()) > 0:
            slow = self._loop.clock
            self._loop.clock = SimpleNamespace(time=lambda: slow.time() + behind, sleep=slow.sleep)
            message += f" The clock was {format_duration(behind)} behind it, and is read as later."
        self._note("started", message)
        if self.should_stop():
            logger.warning("The night's end time has passed, so nothing more is measured.")

        self._journal.drop_empty_scan()
        if lost := forgotten_calibrations(self._night.entries(), load_chain(self._loop)):
            store_settings(self._loop, roles.ADDRESSING, lost)
            names = dict.fromkeys(split_name(name)[0] for name in lost)
            self.incident("restored", f"Restored from the journal: {', '.join(names)}.")
        unfinished = None
        for entry in self._night.entries():
            if entry.finish is None:
                unfinished = entry
            elif entry.whole:
                good = bool(entry.fit and entry.fit.ok)
                self._agenda.replay(entry.step, entry.repeat, entry.finish, good)
        self._agenda.resume()
        return unfinished

    def _begin(self, index: int) -> None:
        chain = load_chain(self._loop)
        step = self._plan.steps[index].designed_for(chain)
        scan = self._loop.lay_out(step.played(), chain, **step.overrides)
        result = self._loop.new_result(scan)
        repeat = self._agenda.repeat
        number = self._journal.begin_scan(index, repeat, step, chain, result, self._now())
        self._measure(number, index, scan, result)

    def _carry_on(self, entry: Entry) -> None:
        result = self._night.result(entry.number, fitted=False)
        step = self._plan.steps[entry.step].with_gates(self._night.gates_played(entry))
        scan = self._loop.lay_out(step.played(), entry.chain, **step.overrides)
        if entry.whole or _goes_on_alike(scan, self._loop.new_result(scan), result):
            self._measure(entry.number, entry.step, scan, result)
            return
        message = "Its experiment has changed since it began, so it is taken again."
        self.incident("retaken", f"Scan {entry.number} is left as it is. {message}")
        self._journal.finish_scan(entry.number, Fit(False, message), self._now())

    def _measure(self, number: int, step: int, scan: Scan, result: Result) -> None:
        self._scan = number
        # No sooner: a run that measures nothing must leave no result file.
        self._loop.set_dataset(JOURNAL_DATASET, str(self._journal.path), broadcast=True)
        self._loop.measure(scan, result, self, RetryLimits(**self._plan.patience), seed=number)
        fit = self._loop.conclude(result)
        self._journal.finish_scan(number, fit, self._now())
        heading = f"{format_moment(self._now())}, scan {number}, {self._plan.steps[step].title}"
        if result.missing():
            logger.info("%s: cut short by the end time.", heading)
        else:
            self._agenda.mark_done(step, self._now(), fit.ok)
            if fit.ok:
                logger.info("%s: %s", heading, fit.message)
            else:
                logger.warning("%s: poor fit; no setting is changed. %s", heading, fit.message)
        self._scan = None


def _goes_on_alike(scan: Scan, fresh: Result, begun: Result) -> bool:
    """Whether a scan would go on as it began, which an upgrade or a lab's own edit can change."""
    # Text, such as an angle, may only be spelt in another way.
    keys = [key for key, value in scan.parameters.items() if not isinstance(value, str)]
    parameters = json.loads(json.dumps({key: fresh.parameters[key] for key in keys}))
    return (
        parameters.items() <= begun.parameters.items()
        and fresh.labels == begun.labels
        and begun.counts is not None
        and begun.counts.shape[1:] == (fresh.x.size, scan.shots)
        and np.allclose(fresh.x, begun.x, 1e-9, 0)
        and len(fresh.sequences) == len(begun.sequences)
        and all(map(_same_pulses, fresh.sequences, begun.sequences))
    )


def _same_pulses(first: Sequence, second: Sequence) -> bool:
    pulses = [each.areas * np.exp(1j * each.phases) for each in (first, second)]
    return len(first) == len(second) and np.allclose(*pulses)
