"""A scan of three ions, each of which flips as its crosstalk says."""

import numpy as np

from taskseq_core.config.chain_settings import ChainSettings
from taskseq_core.config.settings import Settings
from taskseq_core.scans import Inversion, lay_out

CROSSTALK = ((1, 0.06, 0.002), (0.04, 1, 0.08), (0.001, 0.05, 1))
DETUNING = ((0, -1e3, 0), (2e3, 0, -3e3), (0, 1e3, 0))
EPSILON = np.linspace(0, 10, 21)
SHOTS = 100


def chain_result(ion=1, **parameters):
    ions = tuple(Settings(threshold=9 + place) for place in range(3))
    chain = ChainSettings(ions, CROSSTALK, neighbour_detuning=DETUNING)
    scan = lay_out(Inversion("simple,sk1", epsilon=tuple(EPSILON), shots=SHOTS, ion=ion), chain)
    result = scan.new_result("taskseq_core.bench.Core", **parameters)
    for trace, index in result.missing():
        flips = scan.sequences[trace].inversion(EPSILON[index] * np.array(CROSSTALK[ion]))
        dark = np.arange(SHOTS) < np.rint(SHOTS * flips)[:, None]
        result.record(trace, index, np.where(dark, 1, [[28], [30], [32]]), 1.8e9)
    return result


def plain_flips(crosstalk):
    return np.sin(np.pi * crosstalk * EPSILON / 2) ** 2
