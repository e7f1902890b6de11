"""What all scan experiments share, so that each file in the repository only says what it scans."""

import logging
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

from artiq.experiment import (
    CenterScan,
    HasEnvironment,
    NumberValue,
    RangeScan,
    Scannable,
    StringValue,
    TerminationRequested,
)

from taskseq_core.config.chain import MAX_IONS
from taskseq_core.config.store import load_chain
from taskseq_core.inputs import parse_time
from taskseq_core.lab.loop import ScanLoop
from taskseq_core.plots.summary import summarise
from taskseq_core.scans import Scan
from taskseq_core.scans.arguments import MAX_SHOTS
from taskseq_core.scans.scan import moves_ion

logger = logging.getLogger(__name__)


class ScanExperiment(HasEnvironment):
    """The `prepare`, `run` and `analyze` of a scan. Inherit from it, and then `EnvExperiment`.

    `request` is a subclass of `scans.Request`. `build` asks for an argument for each of its
    fields, or leaves it at its default. After the run, `result` holds what was measured.
    """

    request: Any

    def gate_arguments(self) -> None:
        """Ask for `sequences` and `angle`."""
        self.setattr_argument(
            "sequences",
            StringValue(self.request.sequences),
            "Gate",
            "Families or sequence files, separated by commas. Options go in brackets: "
            "simple, task1-tmin(corpse), shortest(order=2), my_gate.json",
        )
        self.setattr_argument(
            "angle", StringValue(self.request.angle), "Gate", "Such as pi, pi/2, 0.37pi or 90deg"
        )

    def scan_argument(self, name: str, tooltip: str, **display: Any) -> None:
        """Ask for the values to scan. `display` is for `Scannable`."""
        points = getattr(self.request, name)
        first, last, step = points[0], points[-1], points[1] - points[0]
        # The first is the default; the second is where the dashboard's Center tab starts.
        default = [
            RangeScan(first, last, len(points)),
            CenterScan((first + last) / 2, last - first - step, step),
        ]
        self.setattr_argument(name, Scannable(default, **display), "Scan", tooltip)

    def count_argument(self, name: str, tooltip: str, low: int, high: int) -> None:
        """Ask for a whole number."""
        default = getattr(self.request, name)
        number = NumberValue(default, type="int", precision=0, scale=1, step=1, min=low, max=high)
        self.setattr_argument(name, number, "Scan", tooltip)

    def shot_arguments(self) -> None:
        """Ask for `ion`, `shots` and `pi_time`."""
        if hasattr(self.request, "ion"):
            self.count_argument("ion", "Which ion of the chain, counted from 0", 0, MAX_IONS - 1)
        self.count_argument("shots", "Shots at each point of each trace", 1, MAX_SHOTS)
        self.setattr_argument(
            "pi_time",
            StringValue(""),
            "Settings",
            "For this run only, such as 5us. Leave it empty for the calibrated pi time.",
        )

    def prepare(self) -> None:
        self.loop = ScanLoop(self, moves_ion=moves_ion(self._request(), load_chain(self)))
        self._lay_out()

    def kernels(self) -> Iterable[Any]:
        """Every kernel of the prepared experiment, for compiling without running."""
        return self.loop.kernels(self._lay_out())

    def run(self) -> None:
        # Laid out again: `prepare` may have run while a calibration was still in progress.
        scan = self._lay_out()
        self.loop.begin()
        self.result = self.loop.new_result(scan)
        try:
            self.loop.measure(scan, self.result)
        except TerminationRequested:
            logger.warning("Terminated; the finished points are kept, and no setting is changed.")
        # Not left to `analyze`, which overlaps the next experiment's run.
        fit = self.loop.conclude(self.result)
        if not fit.ok:
            logger.warning("Poor fit; no setting is changed. %s", fit.message)

    def analyze(self) -> None:
        if hasattr(self, "result"):  # the browser calls this without a run
            print(summarise(self.result))

    def _lay_out(self) -> Scan:
        overrides: dict[str, Any] = {}
        if str(pi_time := getattr(self, "pi_time", "")).strip():
            overrides["pi_time"] = parse_time(pi_time, "pi_time")
        return self.loop.lay_out(self._request(), **overrides)

    def _request(self) -> Any:
        asked = (field.name for field in fields(self.request) if hasattr(self, field.name))
        return self.request(**{name: getattr(self, name) for name in asked})
