"""From a sequence and a channel's settings to integer times and DDS words."""

from taskseq_core.timing.program import Program, compile_program
from taskseq_core.timing.settings import ChannelSettings, Settings

__all__ = ["ChannelSettings", "Program", "Settings", "compile_program"]
