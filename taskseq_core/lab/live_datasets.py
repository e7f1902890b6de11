"""Shows a result as datasets, for the applets and for the result file."""

import io
import sys

from artiq.experiment import HasEnvironment

from taskseq_core.analysis import Result
from taskseq_core.analysis.results.datasets import PREFIX

_APPLETS = {"Traces": "traces", "Counts": "histogram", "Sequence": "sequence"}


class LiveDatasets(HasEnvironment):
    """The `taskseq.` datasets."""

    def build(self) -> None:
        # A master reads its workers' output as UTF-8, but on Windows they write a code page.
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(encoding="utf-8", errors="backslashreplace")

    def open_applets(self) -> None:
        ccb = self.get_device("ccb")
        for name, module in _APPLETS.items():
            command = f"${{python}} -m taskseq_core.applets.{module}"
            ccb.issue("create_applet", name, command, group="taskseq")

    def show(self, result: Result) -> None:
        """Set every dataset. The raw counts are too many to broadcast."""
        for key, value in result.datasets().items():
            self.set_dataset(key, value, broadcast=key != PREFIX + "counts")

    def show_point(self, result: Result, trace: int, index: int) -> None:
        """Send what one more point has changed."""
        self.set_dataset(PREFIX + "histogram", result.histogram, broadcast=True)
        cell = ((trace, trace + 1), (index, index + 1))
        for name in ("time", "shots", "inversion"):
            self.mutate_dataset(PREFIX + name, cell, getattr(result, name)[trace, index].item())

    def show_fit(self, result: Result) -> None:
        self.set_dataset(PREFIX + "fit", result.datasets()[PREFIX + "fit"], broadcast=True)
