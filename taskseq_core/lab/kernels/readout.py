"""Counting photons, with or without an EdgeCounter, behind one interface."""

from typing import Any

from artiq.experiment import HasEnvironment, TInt32, TInt64, TNone, kernel

from taskseq_core.config import roles


class _Pmt:
    kernel_invariants = {"core", "input"}

    def __init__(self, device: Any) -> None:
        self.core = device.core
        self.input = device

    @kernel
    def gate_mu(self, duration_mu: TInt64) -> TNone:
        """Count from now. Moves the cursor on by `duration_mu`."""
        self.input.gate_rising_mu(duration_mu)


class _CounterPmt(_Pmt):
    @kernel
    def init(self) -> TNone:
        pass

    @kernel
    def count(self, end_mu: TInt64) -> TInt32:
        return self.input.fetch_count()


class _TtlPmt(_Pmt):
    """The FIFO holds only 64 edges, so `count` must be called before the gate opens."""

    @kernel
    def init(self) -> TNone:
        self.input.input()

    @kernel
    def count(self, end_mu: TInt64) -> TInt32:
        return self.input.count(end_mu)


def get_pmt(environment: HasEnvironment) -> _CounterPmt | _TtlPmt:
    """The lab's PMT, with the kernels `init`, `gate_mu` and `count`."""
    device = roles.find_pmt(environment.get_device_db())
    kind = _CounterPmt if device.kind == "EdgeCounter" else _TtlPmt
    return kind(environment.get_device(device.name))
