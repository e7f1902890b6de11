"""Runs experiments without a master, on ARTIQ if it is installed and on the stand-in if not."""

__all__: list[str] = []
