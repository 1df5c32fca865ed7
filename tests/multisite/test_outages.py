import asyncio
from contextlib import closing

import pytest

from tests.multisite.outages import Cluster
from tests.postgres import Server


@pytest.mark.slow
@pytest.mark.usefixtures("postgres")
def test_no_outage_loses_or_overloads_anything(tmp_path):
    """How long each takes is measured in benchmarks/many_sites.py."""
    with closing(Server()) as server:  # its own, since it is stopped
        outcome = asyncio.run(
            Cluster(server, tmp_path, over_http=2, over_ocpp=2, chargers=4).play()
        )
    assert (outcome.lost, outcome.overloads) == ([], 0)
    assert [(one.stale_writes, one.stale_profiles) for one in outcome.outages] == [(0, 0)] * 4
    assert outcome.worst_energy_error_kwh < 0.02
    assert min(outcome.acknowledged.values()) > 5 and outcome.fullest > 0.9
