"""From sequences and a lab's settings to integer times and DDS words."""

from taskseq_core.config.settings import ChannelSettings, Settings
from taskseq_core.timing.program import Program, compile_program
from taskseq_core.timing.segments import Aimed, Wait

__all__ = ["Aimed", "ChannelSettings", "Program", "Settings", "Wait", "compile_program"]
