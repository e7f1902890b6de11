"""What the CPU spends on each thing: the most that ARTIQ's own hardware tests allow a Kasli."""

EVENT_MU = 480
SET_MU_MU = 11_000  # a whole AD9910.set_mu, of 8 events
RECORD_MU = 11_000
PLAYBACK_MU = 500  # with the next: 4.5 us for a trace of 40 events
PLAYBACK_EVENT_MU = 100
RPC_MU = 3_500_000
ASYNC_RPC_MU = 100_000  # an assumption: the kernel does not wait for the host
