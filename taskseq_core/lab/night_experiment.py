"""A night as an experiment: it checks the plan, finds the journal, and writes the report."""

import logging
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

from artiq.experiment import EnumerationValue, HasEnvironment

from taskseq_core.config.store import load_chain
from taskseq_core.errors import InputError
from taskseq_core.lab.folder import lab_folder
from taskseq_core.lab.loop import ScanLoop
from taskseq_core.lab.night_runner import NightRunner
from taskseq_core.night import read_night
from taskseq_core.night.journal.folder import FOLDER, latest_journal, new_journal, plan_name
from taskseq_core.night.journal.writer import Journal
from taskseq_core.night.plan.changes import check_unchanged
from taskseq_core.night.plan.plan import DEFAULT_FILE, plan_files, read_plan
from taskseq_core.night.plan.submission import Submission, unpack
from taskseq_core.night.report.report import write_report

logger = logging.getLogger(__name__)


class _Suggestions(EnumerationValue):
    """A list to choose from in the dashboard. From anywhere else, any text will do."""

    def process(self, text: str) -> str:
        return text

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"ty": "EnumerationValue"}


class NightExperiment(HasEnvironment):
    """The `prepare`, `run` and `analyze` of a night. Inherit from it, and then `EnvExperiment`.

    `build` must ask for the arguments below. After the run, `journal_file` is the journal's path.
    """

    plan: str
    resume: bool
    journal: str
    out: str
    submitted: str

    def plan_argument(self, tooltip: str) -> None:
        """Ask for `plan`, with the lab's plans on offer."""
        plans = plan_files(lab_folder())
        default = DEFAULT_FILE if DEFAULT_FILE in plans else ""
        choices = list(dict.fromkeys([default, *plans]))
        self.setattr_argument("plan", _Suggestions(choices, default), "Night", tooltip)

    def prepare(self) -> None:
        if not isinstance(self.resume, bool):
            raise InputError(f"resume must be true or false, not {self.resume!r}")
        if self.journal.strip() and not self.resume:
            raise InputError(
                "journal names a night to resume, so set resume too, or leave it empty"
            )
        chain, lab = load_chain(self), lab_folder()
        if self.submitted.strip():
            self._submission = unpack(self.submitted, lab, len(chain.ions))
        else:
            name = self.plan.strip().strip('"')  # Windows puts a copied path in quotation marks
            plan = read_plan(name and plan_name(name, lab), lab, len(chain.ions))
            self._submission = Submission(plan.designed((lab / plan.source.name).parent, chain))
        plan = self._submission.plan
        self.loop = ScanLoop(self, moves_ion=plan.trap(self.get_device_db(), chain) is not None)
        self._first_scan = plan.check(self.loop.lay_out, chain)[0]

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

    def _journal_to_resume(self, folder: Path, core: str) -> Path:
        plan, named = self._submission.plan, self.journal.strip().strip('"')
        path = lab_folder() / named if named else latest_journal(folder, plan, core)
        if path is None:
            raise InputError(
                f"{folder} has no night of {plan.source.name} on this core device to resume; "
                "start one without resume"
            )
        with read_night(path) as night:
            check_unchanged(plan, night.text, night.gates, path)
            if night.core != core:
                raise InputError(
                    f"{path} was measured on {night.core}, and cannot go on with {core}: "
                    "simulated and real data must not mix"
                )
        return path
