import pytest

pytest.importorskip("unicorn")

from kasli.hosts import Host, serving


@pytest.fixture
def kasli():
    with serving() as server:
        yield server


@pytest.fixture
def host(kasli):
    with Host(kasli) as connected:
        yield connected
