"""The driver of a Grabber, which sums regions of a camera's frames."""

from typing import Any

from taskseq_core.bench.standin.drivers.rtio import rtio_input_timestamped_data, rtio_output
from taskseq_core.bench.standin.drivers.ttl import Driver
from taskseq_core.bench.standin.language import delay_mu, kernel

__all__ = ["Grabber", "GrabberTimeoutException", "OutOfSyncException"]


class OutOfSyncException(Exception):
    """The regions that were read are not those of one whole frame."""


class GrabberTimeoutException(Exception):
    """A frame, or one of its regions, did not come in time."""


class Grabber(Driver):
    def __init__(
        self,
        dmgr: Any,
        channel_base: int,
        res_width: int = 12,
        count_shift: int = 0,
        core_device: str = "core",
    ) -> None:
        self.core = dmgr.get(core_device)
        self.channel_base = channel_base
        bits = 2 * res_width + 16 - count_shift
        self.sentinel = 2**bits if bits < 31 else -(2**31)  # comes before each frame's sums

    @kernel
    def setup_roi(self, n: int, x0: int, y0: int, x1: int, y1: int) -> None:
        for address, corner in enumerate([x0, y0, x1, y1], 4 * n):
            rtio_output(self.channel_base << 8 | address, corner)
            delay_mu(8)

    @kernel
    def gate_roi(self, mask: int) -> None:
        rtio_output(self.channel_base + 1 << 8, mask)

    @kernel
    def input_mu(self, data: list[int], timeout_mu: int = -1) -> None:
        for place in range(-1, len(data)):
            time_mu, word = rtio_input_timestamped_data(timeout_mu, self.channel_base + 1)
            if time_mu == -1:
                raise GrabberTimeoutException("the Grabber sent too little in time")
            if (word == self.sentinel) != (place < 0):
                raise OutOfSyncException
            if place >= 0:
                data[place] = word
