"""The RTIO system calls."""

from taskseq_core.bench.standin.language import syscall

__all__ = ["rtio_input_data", "rtio_input_timestamp", "rtio_input_timestamped_data", "rtio_output"]

rtio_input_data, rtio_input_timestamp, rtio_input_timestamped_data, rtio_output = map(
    syscall, __all__
)
