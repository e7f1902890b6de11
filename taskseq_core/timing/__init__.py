"""From a sequence and a channel's settings to integer times and DDS words."""

from taskseq_core.config.settings import ChannelSettings, Settings
from taskseq_core.timing.program import Program, compile_program

__all__ = ["ChannelSettings", "Program", "Settings", "compile_program"]
