"""What is drawn or printed from a result: plot models, matplotlib panels and tables."""

__all__: list[str] = []
