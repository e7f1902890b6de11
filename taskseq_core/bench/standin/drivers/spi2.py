"""The driver of an RTIO SPI master."""

from taskseq_core.bench.standin.drivers.rtio import rtio_input_data, rtio_output
from taskseq_core.bench.standin.drivers.ttl import RtioChannel
from taskseq_core.bench.standin.language import delay_mu, kernel

__all__ = ["SPI_END", "SPI_INPUT", "SPIMaster"]

SPI_END, SPI_INPUT = 0x02, 0x04
_CYCLE_MU = 8


class SPIMaster(RtioChannel):
    ref_period_mu, xfer_duration_mu = _CYCLE_MU, 0

    @kernel
    def set_config_mu(self, flags: int, length: int, divider: int, select: int) -> None:
        """Takes one RTIO cycle."""
        word = select << 24 | (divider - 2) << 16 | (length - 1) << 8 | flags
        rtio_output(self.channel << 8 | 1, word)
        self.xfer_duration_mu = _CYCLE_MU * (1 + divider * (1 + length))
        delay_mu(_CYCLE_MU)

    @kernel
    def write(self, word: int) -> None:
        """Sends the top bits of `word`, and takes as long as they do."""
        rtio_output(self.channel << 8, word)
        delay_mu(self.xfer_duration_mu)

    @kernel
    def read(self) -> int:
        return rtio_input_data(self.channel)
