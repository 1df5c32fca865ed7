import os

import pytest

from tests import postgres as postgres_package


@pytest.fixture(scope="session")
def postgres():
    if postgres_package.MISSING:
        assert not os.environ.get("AMPWISE_REQUIRE_POSTGRES"), postgres_package.MISSING
        pytest.skip(postgres_package.MISSING)
    server = postgres_package.Server()
    yield server
    server.close()


@pytest.fixture
def make_postgres_sites(postgres):
    """Connections to a new database, or to the one at `url`."""
    from ampwise.service.store.locations import PostgresSites

    made = []

    def make(url=None):
        made.append(PostgresSites(url or postgres.new_database()))
        return made[-1]

    yield make
    for sites in made:
        sites.close()
