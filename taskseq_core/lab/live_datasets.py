"""Shows a result as datasets, for the applets and for the result file."""

import io
import sys

from artiq.experiment import HasEnvironment

from taskseq_core.analysis import Result
from taskseq_core.analysis.results.datasets import PREFIX, RAW
from taskseq_core.scans.registry import fit_datasets

_APPLETS = {"Traces": "traces", "Counts": "histogram", "Sequence": "sequence"}


class LiveDatasets(HasEnvironment):
    """The `taskseq.` datasets."""

    def build(self) -> None:
        # A master reads its workers' output as UTF-8, but on Windows they write a code page.
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(encoding="utf-8", errors="backslashreplace")

    def open_applets(self, ions: int) -> None:
        for name, module in _APPLETS.items():
            self._open_applet(name, module)
        if ions > 1:
            self._open_applet("Chain", "chain")

    def _open_applet(self, name: str, module: str) -> None:
        command = f"${{python}} -m taskseq_core.applets.{module}"
        self.get_device("ccb").issue("create_applet", name, command, group="taskseq")

    def show(self, result: Result) -> None:
        """Set every dataset. The raw counts are too many to broadcast."""
        for key, value in result.datasets().items():
            self.set_dataset(key, value, broadcast=key.removeprefix(PREFIX) not in RAW)

    def show_point(self, result: Result, trace: int, index: int) -> None:
        """Send what one more point has changed."""
        self.set_dataset(PREFIX + "histogram", result.histogram, broadcast=True)
        cell = ((trace, trace + 1), (index, index + 1))
        for name in ("time", "shots", "inversion"):
            self.mutate_dataset(PREFIX + name, cell, getattr(result, name)[trace, index].item())
        if result.chain_inversion is not None:
            self.set_dataset(PREFIX + "chain_histogram", result.chain_histogram, broadcast=True)
            column = result.chain_inversion[:, trace : trace + 1, index : index + 1].copy()
            self.mutate_dataset(PREFIX + "chain_inversion", ((0, result.ions), *cell), column)

    def show_fit(self, result: Result) -> None:
        """The fit, and the datasets that the experiment makes of it."""
        for key, value in fit_datasets(result).items():
            self.set_dataset(key, value, broadcast=True)
            if key.startswith(PREFIX + "summary_") and result.ions == 1:
                self._open_applet("Chain", "chain")  # a lone ion has stood in for a chain
        self.set_dataset(PREFIX + "fit", result.datasets()[PREFIX + "fit"], broadcast=True)
