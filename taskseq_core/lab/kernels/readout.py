"""Counts every ion's photons, by PMTs or by a camera, behind one interface.

`gate_mu` counts from now, and moves the cursor on until the next gate may open. `count` then gives
one ion's count at each call, in the chain's order, starting with the oldest gate not yet read.
"""

from typing import Any

import numpy as np
from artiq.experiment import TInt32, TInt64, TNone, at_mu, delay_mu, kernel, now_mu
from numpy import int32, int64

from taskseq_core.config import roles
from taskseq_core.config.chain import Camera, read_chain
from taskseq_core.errors import RunError
from taskseq_core.lab.kernels.player import GatePlayer
from taskseq_core.timing.words import COARSE_MU, next_coarse, to_mu

_FRAME_TIMEOUT_MU = int64(100_000_000)
_FIRST_EXPOSURE_MU = int64(1_000_000)
_REGIONS_MU = int64(200_000)  # for the CPU to send the corners of 32 regions


class FramesMissed(RunError):
    """A camera did not give one frame for each trigger. The point can be taken again."""


class _Counters:
    """An EdgeCounter for each ion."""

    kernel_invariants = {"core", "_counters"}

    def __init__(self, counters: list[Any]) -> None:
        self.core, self.input = counters[0].core, counters[0]
        self._counters = counters
        self._next = 0

    @kernel
    def init(self) -> TNone:
        self._next = 0

    @kernel
    def gate_mu(self, duration_mu: TInt64) -> TNone:
        # A cycle apart, and in time order: the RTIO lanes take only eight events at one time.
        start_mu = now_mu()
        for ion in range(len(self._counters)):
            at_mu(start_mu + int64(ion * COARSE_MU))
            self._counters[ion].set_config(True, False, False, True)  # count from zero
        for ion in range(len(self._counters)):
            at_mu(start_mu + duration_mu + int64(ion * COARSE_MU))
            self._counters[ion].set_config(False, False, True, False)  # stop, and send the count

    @kernel
    def count(self, end_mu: TInt64) -> TInt32:
        ion = self._next
        self._next = (ion + 1) % len(self._counters)
        return self._counters[ion].fetch_count()


class _TtlInput:
    """One ion's PMT. The FIFO holds only 64 edges, so `count` must be called as the gate opens."""

    kernel_invariants = {"core", "input"}

    def __init__(self, device: Any) -> None:
        self.core, self.input = device.core, device

    @kernel
    def init(self) -> TNone:
        self.input.input()

    @kernel
    def gate_mu(self, duration_mu: TInt64) -> TNone:
        self.input.gate_rising_mu(duration_mu)

    @kernel
    def count(self, end_mu: TInt64) -> TInt32:
        return self.input.count(end_mu)


class TriggeredCamera:
    def __init__(self, camera: Camera, player: GatePlayer) -> None:
        self.core, self._outputs = player.core, player.outputs
        self._trigger = self._outputs.claim_line(camera.trigger)
        self._readout_mu = int64(next_coarse(to_mu(camera.readout_time)))
        self._offset, self._gain = float(camera.offset), float(camera.gain)

    @kernel
    def gate_mu(self, duration_mu: TInt64) -> TNone:
        self._outputs.set_line(self._trigger, 1)
        delay_mu(duration_mu)
        self._outputs.set_line(self._trigger, 0)
        delay_mu(self._readout_mu)

    @kernel
    def off(self) -> TNone:
        """A kernel that stops may leave the camera exposing."""
        self._outputs.set_line(self._trigger, 0)

    @kernel
    def _end_exposure(self) -> TNone:
        self.off()
        delay_mu(self._readout_mu + _FIRST_EXPOSURE_MU)


class _Grabber(TriggeredCamera):
    """A camera on a Grabber, which sums a region for each ion."""

    kernel_invariants = {"core", "_corners"}

    def __init__(self, camera: Camera, player: GatePlayer) -> None:
        super().__init__(camera, player)
        self._device = player.get_device(camera.device)
        self._corners = [corner for region in camera.regions for corner in region]
        self._sums = [0] * len(camera.regions)
        self._mask = int32(int64(2 ** len(camera.regions) - 1))
        self._next = 0

    @kernel
    def init(self) -> TNone:
        self._next = 0
        self._device.gate_roi(0)
        delay_mu(_REGIONS_MU)
        c = self._corners
        for ion in range(len(self._sums)):
            at = 4 * ion
            self._device.setup_roi(ion, c[at], c[at + 1], c[at + 2], c[at + 3])
        self._end_exposure()
        self.gate_mu(_FIRST_EXPOSURE_MU)  # the first frame after set-up is not to be trusted
        delay_mu(_FIRST_EXPOSURE_MU)
        self.core.wait_until_mu(now_mu())
        self.core.reset()  # empties the FIFO of any frame that came before the gate closed
        self._device.gate_roi(self._mask)

    @kernel
    def count(self, end_mu: TInt64) -> TInt32:
        ion = self._next
        self._next = (ion + 1) % len(self._sums)
        if ion == 0:
            self._device.input_mu(self._sums, end_mu + _FRAME_TIMEOUT_MU)
        return int32(max(0.0, (float(self._sums[ion]) - self._offset) / self._gain) + 0.5)


class HostCamera(TriggeredCamera):
    """A camera behind a controller. The kernel only triggers it, and the host fetches frames."""

    def __init__(self, camera: Camera, player: GatePlayer) -> None:
        super().__init__(camera, player)
        self._name, self._get_device = camera.device, player.get_device

    @kernel
    def init(self) -> TNone:
        self._end_exposure()

    @kernel
    def count(self, end_mu: TInt64) -> TInt32:
        return 0

    def arm(self, frames: int, exposure: float) -> None:
        self._frames = frames
        self._call("arm", frames, exposure)

    def fetch(self, ions: int) -> np.ndarray:
        """The counts since `arm`, as frames by ions."""
        frames = self._call("fetch")
        try:
            sums = np.asarray(frames, dtype=float)
        except (TypeError, ValueError):
            sums = np.array(np.nan)
        if sums.ndim and len(sums) != self._frames:
            raise FramesMissed(f"{self._name} gave {len(sums)} frames for {self._frames} triggers")
        if sums.shape != (self._frames, ions) or not np.isfinite(sums).all():
            raise RunError(
                f"{self._name}.fetch() must give a list of {ions} numbers for each frame, not "
                f"{frames!r:.60}"
            )
        return np.clip((sums - self._offset) / self._gain + 0.5, 0, 2**31 - 1).astype(np.int64)

    def _call(self, method: str, *arguments: Any) -> Any:
        try:
            # Got only now: getting a controller connects to it, which checking a lab must not.
            return getattr(self._get_device(self._name), method)(*arguments)
        except Exception as error:
            raise RunError(f"the camera's {self._name}.{method}() failed: {error!r}") from error


def get_readout(player: GatePlayer) -> Any:
    """What reads the lab's chain."""
    db = player.get_device_db()
    chain = read_chain(db)
    if camera := chain.camera:
        return (_Grabber if camera.regions else HostCamera)(camera, player)
    pmts = [roles.find_pmt(db, name) for name in chain.pmts]
    devices = [player.get_device(pmt.name) for pmt in pmts]
    return _Counters(devices) if pmts[0].kind == "EdgeCounter" else _TtlInput(devices[0])
