"""Applets as real processes, connected to a test's master."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from live_master import HOST

PROBE = Path(__file__).with_name("applet_probe.py")


class Applet:
    def __init__(self, master, module, folder):
        self._master = master
        self._output, self._errors = (folder / f"{module}.{name}" for name in ("out", "err"))
        command = [sys.executable, str(PROBE), module, "--server", HOST]
        command += [f"--port-{name}={master.ports[name]}" for name in ("notify", "control")]
        environment = {**os.environ, "QT_QPA_PLATFORM": "offscreen"}
        with self._output.open("wb") as output, self._errors.open("wb") as errors:
            self.process = subprocess.Popen(command, stdout=output, stderr=errors, env=environment)

    def errors(self):
        return self._errors.read_text(encoding="utf-8", errors="replace")

    def redraws(self):
        """What the applet showed after each redraw so far."""
        assert self.process.poll() is None, self.errors()
        return [json.loads(line) for line in self._output.read_bytes().split(b"\n")[:-1]]

    def wait_for(self, **expected):
        """Wait until the latest redraw shows these values, and return all that it shows."""

        def showing():
            latest = self.redraws()[-1:]
            return latest and expected.items() <= latest[0].items() and latest[0]

        try:
            return self._master.wait_until(showing, f"an applet that shows {expected}")
        except AssertionError as error:
            error.add_note(f"It shows {self.redraws()[-1:]}\n{self.errors()}")
            raise


@pytest.fixture(scope="module")
def start_applet(tmp_path_factory):
    """start_applet(master, module) gives an Applet that runs until the test module ends."""
    applets = []

    def start(master, module):
        applets.append(Applet(master, module, tmp_path_factory.mktemp("applet")))
        return applets[-1]

    yield start
    for applet in applets:
        applet.process.kill()
        applet.process.wait()
