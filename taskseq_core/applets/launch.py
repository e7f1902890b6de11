"""Runs a view as an ARTIQ applet. Nothing else in the applets knows of ARTIQ."""

import logging
import sys
from typing import Any

from taskseq_core.applets.view import ResultView

logger = logging.getLogger(__name__)


def launch(view_class: type[ResultView]) -> int:
    """Feed a view from the dashboard or the master until it is closed. Returns the exit status."""
    try:
        # After pyqtgraph, so that ARTIQ's event loop takes the same Qt where both are installed.
        from artiq.applets.simple import SimpleApplet
    except ImportError as error:
        return _refuse(f"applets need ARTIQ ({error}); `taskseq plot` draws a result file without")

    # The dashboard's log takes the level from this form of line.
    logging.basicConfig(format="%(levelname)s:%(name)s:%(message)s")

    class Applet(SimpleApplet):
        def args_init(self) -> None:
            super().args_init()
            self.datasets = set(view_class.datasets())

        def subscribe(self) -> None:
            super().subscribe()
            if self.embed is None:
                self.subscriber.disconnect_cb = self.main_widget.show_disconnected

        def emit_data_changed(self, data: dict[str, Any], mod_buffer: list[Any]) -> None:
            self.main_widget.set_datasets(
                {name: data[name][1] for name in self.datasets if name in data}
            )

    applet = Applet(lambda args, requests: view_class(), cmd_description=view_class.__doc__)
    applet.argparser.prog = f"python -m taskseq_core.applets.{view_class.MODULE}"
    # ARTIQ's default is ::1, which a computer without IPv6 does not have.
    applet.argparser.set_defaults(server="127.0.0.1")
    # With Python's own hook in place, PyQt aborts the process on an error in any event handler.
    sys.excepthook = lambda *fault: logger.error("error in the applet", exc_info=fault)
    try:
        applet.run()
    except OSError as error:
        return _refuse(f"cannot reach artiq_master at {applet.args.server}: {error}")
    return 0


def _refuse(message: str) -> int:
    print(f"taskseq: {message}", file=sys.stderr)
    return 2
