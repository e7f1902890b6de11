import pytest

from taskseq_core.runner.session import ON_STAND_IN

pytest_plugins = ["taskseq_core.testing", "pytester"]


def pytest_configure(config):
    config.addinivalue_line("markers", "artiq: needs ARTIQ itself, not the stand-in")


def pytest_runtest_setup(item):
    if ON_STAND_IN and item.get_closest_marker("artiq"):
        pytest.skip("ARTIQ is not installed")


def pytest_report_header():
    import artiq

    return f"ARTIQ: {artiq.__version__}"
