"""How to tell that an ion is there: in the shot's check it shines, whichever state it was in."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from taskseq_core.config.chain_settings import ChainSettings

_FALSE_ALARM = 1e-7  # for each ion in a shot
_MISS = 1e-4
_DIMMING = 0.9  # an ion may be this much dimmer than calibrated, at the same rate of alarms
_OTHER_LIGHT = 0.3  # and this much in light that it was not calibrated in, such as the cooling's
_USUAL_LEAK = 0.05  # into the next channel, until that is measured
_MAX_DETECTIONS = 20


@dataclass(frozen=True)
class IonCheck:
    """An ion is dark if `detections` detections add up to fewer counts than its threshold."""

    detections: int
    thresholds: tuple[int, ...]

    @classmethod
    def for_chain(
        cls, chain: ChainSettings, length: float = 1.0, same_light: bool = True
    ) -> "IonCheck":
        """The shortest check that rarely errs; if none does, false alarms are still kept rare.

        Each of its detections is `length` times as long as the one that reads the qubit.
        """
        from scipy.special import pdtr

        own = length * np.array([[ion.dark_counts, ion.bright_counts] for ion in chain.ions])
        signal, alone = own[:, 1] - own[:, 0], np.eye(len(own))
        leak = _USUAL_LEAK * (np.eye(len(own), k=1) + np.eye(len(own), k=-1))
        if chain.readout_leak and chain.ions[1:]:
            leak = np.clip(chain.readout_leak, 0, 1) * (1 - alone)
        # A dark ion's channel still sees its bright neighbours.
        darks = own[:, 0] + signal @ leak
        brights = own[:, 1] * _DIMMING * (1 if same_light else _OTHER_LIGHT)
        for detections in range(1, _MAX_DETECTIONS + 1):
            thresholds, missed = [], 0.0
            for dark, bright in zip(detections * darks, detections * brights, strict=True):
                counts = np.arange(int((bright + dark) / 2) + 1)
                thresholds.append(int(np.count_nonzero(pdtr(counts, bright) < _FALSE_ALARM)))
                missed = max(missed, 1 - pdtr(thresholds[-1] - 1, dark) if thresholds[-1] else 1)
            if missed < _MISS:
                break
        return cls(detections, tuple(thresholds))

    def complaint(self, dimmest: Sequence[int]) -> str:
        """What is wrong, given each ion's least counts in any shot. Empty if every ion shone."""
        ions = len(self.thresholds)
        dark = [ion for ion in range(ions) if dimmest[ion] < self.thresholds[ion]]
        if not dark:
            return ""
        first = dark[0]
        seen = f"{dimmest[first]} counts in the check, where {self.thresholds[first]} is the least"
        if len(dark) == ions:
            return f"{'every' if ions > 1 else 'the'} ion is dark ({seen})"
        names = f"ions {', '.join(map(str, dark))} are" if dark[1:] else f"ion {first} is"
        # Ions look alike, so a chain that has moved shows only as empty channels at one end.
        if dark[-1] == len(dark) - 1 or first == ions - len(dark):
            places = f"{len(dark)} places" if dark[1:] else "a place"
            return f"{names} dark ({seen}), or the chain has shifted by {places}"
        return f"{names} dark ({seen})"
