"""Live plots for ARTIQ's dashboard: `python -m taskseq_core.applets.traces`, `.histogram` and
`.sequence`. They are programs, and no part of the Python interface."""

__all__: list[str] = []
