"""What the CPU spends on each thing: the most that ARTIQ's own hardware tests allow a Kasli."""

EVENT_MU = 480
# An AD9910.set_mu is allowed 11 us, and a pulse of a gate takes about as many instructions. This
# is what their write64 costs on top of their 8 events.
WRITE_MU = 11_000 - 8 * EVENT_MU
RECORD_MU = 10_990
PLAYBACK_MU = 500
PLAYBACK_EVENT_MU = 250  # a Kasli was measured at 195 to 245
RPC_MU = 3_500_000
ASYNC_RPC_MU = 100_000  # an assumption: the kernel does not wait for the host
