"""The driver of the DMA engine."""

from typing import Any

from taskseq_core.bench.standin.language import at_mu, delay_mu, kernel, now_mu, syscall

__all__ = ["CoreDMA"]

_start, _stop, _erase, _retrieve, _play = map(
    syscall, ("dma_record_start", "dma_record_stop", "dma_erase", "dma_retrieve", "dma_playback")
)


class CoreDMA:
    """Also the context that `record` returns. The bench itself knows a stale handle."""

    def __init__(self, dmgr: Any, core_device: str = "core") -> None:
        self.core = dmgr.get(core_device)
        self._name = ""
        self._resume_mu = 0

    @kernel
    def record(self, name: str) -> "CoreDMA":
        self._name = name
        return self

    @kernel
    def __enter__(self) -> None:
        _start(self._name)
        self._resume_mu = now_mu()
        at_mu(0)

    @kernel
    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        _stop(now_mu())
        at_mu(self._resume_mu)

    @kernel
    def erase(self, name: str) -> None:
        _erase(name)

    @kernel
    def get_handle(self, name: str) -> tuple[int, int, bool]:
        return _retrieve(name)

    @kernel
    def playback_handle(self, handle: tuple[int, int, bool]) -> None:
        _play(now_mu(), handle[1])
        delay_mu(handle[0])

    @kernel
    def playback(self, name: str) -> None:
        self.playback_handle(self.get_handle(name))
