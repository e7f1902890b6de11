"""How to tell a dark ion from a shelved one: after the repump, only a dark ion stays dark."""

from dataclasses import dataclass

import numpy as np

from taskseq_core.timing import Settings

_FALSE_ALARM = 1e-7  # a shot
_MISS = 1e-4
_DIMMING = 0.9  # the ion may be this much dimmer than calibrated, at the same rate of alarms
_MAX_DETECTIONS = 20


@dataclass(frozen=True)
class IonCheck:
    """The ion is dark if `detections` detections add up to fewer than `threshold` counts."""

    detections: int
    threshold: int

    @classmethod
    def for_settings(cls, settings: Settings) -> "IonCheck":
        """The shortest check that rarely errs; if none does, false alarms are still kept rare."""
        from scipy.special import pdtr

        for detections in range(1, _MAX_DETECTIONS + 1):
            bright = _DIMMING * detections * settings.bright_counts
            dark = detections * settings.dark_counts
            counts = np.arange(int((bright + dark) / 2) + 1)
            threshold = int(np.count_nonzero(pdtr(counts, bright) < _FALSE_ALARM))
            if threshold and 1 - pdtr(threshold - 1, dark) < _MISS:
                break
        return cls(detections, threshold)
