"""The `taskseq` command: one module a subcommand. Its Python names are not public."""

__all__: list[str] = []
