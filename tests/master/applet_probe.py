"""`python applet_probe.py MODULE ...` is `python -m MODULE ...`, and prints what the applet shows.

There is one line of JSON for each redraw.
"""

import json
import runpy
import sys

from taskseq_core.applets.view import ResultView


def redraw_and_report(view, *_, redraw=ResultView.redraw):
    redraw(view)
    items = [item for item in view.canvas.scene().items() if item.isVisible()]
    bars = [item.getData()[1] for item in items if getattr(item, "opts", {}).get("stepMode")]
    shown = {
        "message": view.message.text(),
        "heading": view.heading.text(),
        "note": view.note.text(),
        "points": sum(len(item.data) for item in items if type(item).__name__ == "ScatterPlotItem"),
        "shots": int(sum(heights.sum() for heights in bars)),
    }
    print(json.dumps(shown), flush=True)


if __name__ == "__main__":
    ResultView.redraw = redraw_and_report
    del sys.argv[0]
    runpy.run_module(sys.argv[0], run_name="__main__")
