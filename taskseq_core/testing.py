"""Test your own kernels on the bench. In conftest.py: `pytest_plugins = ["taskseq_core.testing"]`.

Importing this module loads the stand-in for ARTIQ if ARTIQ is not installed.
"""

import os
from collections.abc import Iterator
from typing import Any

import pytest

from taskseq_core.bench import Truth
from taskseq_core.runner.virtual_lab import Bench

__all__ = ["Bench", "bench", "bench_device_db", "bench_truth"]


@pytest.fixture
def bench_device_db() -> dict[str, Any] | str | os.PathLike[str] | None:
    """Override this with your device_db, or its path. The default is taskseq's example crate."""
    return None


@pytest.fixture
def bench_truth() -> Truth | None:
    """Override this to hide other values in the bench than device_db's starting settings."""
    return None


@pytest.fixture
def bench(bench_device_db: Any, bench_truth: Truth | None) -> Iterator[Bench]:
    """A fresh, seeded, recording bench."""
    lab = Bench(bench_device_db, truth=bench_truth)
    yield lab
    lab.close()
