"""A night as an experiment: it checks the plan, finds the journal, and writes the report."""

import logging
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

from artiq.experiment import HasEnvironment

from taskseq_core.config import roles
from taskseq_core.config.store import load_settings
from taskseq_core.errors import InputError
from taskseq_core.lab.folder import lab_folder
from taskseq_core.lab.loop import ScanLoop
from taskseq_core.lab.night_runner import NightRunner
from taskseq_core.night import read_night
from taskseq_core.night.journal.folder import FOLDER, latest_journal, new_journal, plan_name
from taskseq_core.night.journal.writer import Journal
from taskseq_core.night.plan.plan import read_plan
from taskseq_core.night.plan.submission import Submission, unpack
from taskseq_core.night.report.report import write_report

logger = logging.getLogger(__name__)


class NightExperiment(HasEnvironment):
    """The `prepare`, `run` and `analyze` of a night. Inherit from it, and then `EnvExperiment`.

    `build` must ask for the arguments below. After the run, `journal_file` is the journal's path.
    """

    plan: str
    resume: bool
    journal: str
    out: str
    submitted: str

    def prepare(self) -> None:
        if not isinstance(self.resume, bool):
            raise InputError(f"resume must be true or false, not {self.resume!r}")
        if self.journal.strip() and not self.resume:
            raise InputError(
                "journal names a night to resume, so set resume too, or leave it empty"
            )
        self._submission = unpack(self.submitted) if self.submitted.strip() else self._read_plan()
        plan = self._submission.plan
        self.loop = ScanLoop(self, moves_ion=plan.trap(self.get_device_db()) is not None)
        settings = self.loop.settings()
        self._first_scan = plan.check(lambda step: self.loop.lay_out(step, settings))[0]

    def kernels(self) -> Iterable[Any]:
        """Every kernel of the prepared experiment, for compiling without running."""
        return self.loop.kernels(self._first_scan)

    def run(self) -> None:
        self.loop.begin()
        plan, core = self._submission.plan, self.loop.new_result(self._first_scan).core
        folder = lab_folder() / self.out.strip() / FOLDER
        if self.resume:
            path = self._journal_to_resume(folder, core)
        else:
            start = self.loop.clock.time()
            deadline = self._submission.deadline(start)
            path = new_journal(folder, plan)
        try:
            with closing(Journal(path)) as journal:
                if not self.resume:
                    journal.begin_night(plan, core, start, deadline)
                self.journal_file = path
                print(f"Journal: {path}", flush=True)
                NightRunner(self.loop, plan, journal).run(self.resume)
        except (Exception, KeyboardInterrupt):  # not Delete, which leaves no time for a report
            self.analyze()  # which ARTIQ skips after an error
            raise

    def analyze(self) -> None:
        """Write the report. The next experiment is free to run meanwhile."""
        if not hasattr(self, "journal_file"):
            return
        try:
            print(f"Report: {write_report(self.journal_file)}")
        except Exception as error:  # it must not hide why the night stopped
            logger.warning("No report (%s). Try `taskseq report` on %s.", error, self.journal_file)

    def _read_plan(self) -> Submission:
        # Windows puts quotation marks around a copied path.
        name, lab = self.plan.strip().strip('"'), lab_folder()
        plan = read_plan(plan_name(name, lab) if name else "", lab)
        pi_time = load_settings(self, roles.ADDRESSING).pi_time
        return Submission(plan.designed((lab / plan.source.name).parent, pi_time))

    def _journal_to_resume(self, folder: Path, core: str) -> Path:
        plan, named = self._submission.plan, self.journal.strip().strip('"')
        path = lab_folder() / named if named else latest_journal(folder, plan, core)
        if path is None:
            raise InputError(
                f"{folder} has no night of {plan.source.name} on this core device to resume; "
                "start one without resume"
            )
        with read_night(path) as night:
            plan.check_unchanged(night.plan, path)
            if night.core != core:
                raise InputError(
                    f"{path} was measured on {night.core}, and cannot go on with {core}: "
                    "simulated and real data must not mix"
                )
        return path
