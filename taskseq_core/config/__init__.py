"""A lab as its device_db describes it: roles, settings and their store, shot, chain and trap."""

__all__: list[str] = []
