"""Leases and claims on a real PostgreSQL. A lease is made old by moving its row's time."""

from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ampwise.service.errors import StorageError, UnreachableError
from ampwise.service.multisite.ownership import share_of
from ampwise.service.store import Store
from ampwise.service.store.directory import Directory, Process
from ampwise.service.store.load import add_load
from evdata.errors import InputError
from tests.postgres import Cable
from tests.service.processes import wait_for


@pytest.fixture
def url(postgres):
    return postgres.new_database()


@pytest.fixture
def join(make_postgres_sites, url, monkeypatch):
    """A new process's lease, which lasts as long as any test."""
    monkeypatch.setattr("ampwise.service.store.postgres.leases.LEASE_S", 600)

    def join(through=url):
        lease = make_postgres_sites(through).lease("http://127.0.0.1:1", None)
        lease.renew({"depot": ""})
        return lease

    return join


@pytest.fixture
def let_run_out(postgres, url):
    def run_out(*leases):
        for lease in leases:
            old = "UPDATE ampwise.processes SET renewed = now() - interval '1 hour'"
            postgres.sql(f"{old} WHERE id = '{lease.id}'", url)

    return run_out


def write(store, value):
    store.put("value", value)
    store.commit()


def test_a_site_has_one_owner_until_that_lets_go(join):
    first, second = join(), join()
    assert first.claim("depot").owned_for_s
    second.release("depot")
    assert second.claim("depot") is None
    first.release("depot")
    assert second.claim("depot").owned_for_s
    second.end()
    assert first.claim("depot").owned_for_s


def test_an_owner_that_lost_its_lease_cannot_write_even_if_it_has_not_noticed(join, let_run_out):
    first, second = join(), join()
    write(old := Store(first.claim("depot")), 1)
    let_run_out(first)
    second.renew({"depot": ""})
    new = Store(second.claim("depot"))
    assert old.is_owned  # its own clock says so
    with pytest.raises(UnreachableError, match="another process"):
        write(old, 2)
    assert (new.get("value"), old.is_owned) == (1, False)


def test_a_site_that_comes_back_is_not_written_by_its_earlier_store(join, let_run_out):
    first, second = join(), join()
    old = Store(first.claim("depot"))
    let_run_out(first)
    second.renew({"depot": ""})
    first.renew({"depot": ""})
    assert first.is_valid and not old.is_owned
    write(new := Store(first.claim("depot")), 1)
    with pytest.raises(UnreachableError):
        write(old, 2)
    assert new.get("value") == 1
    assert [one.is_steady for one in first.directory.processes if one.id == first.id] == [False]


def test_an_owner_stops_by_its_own_clock_before_another_may_take_over(join, monkeypatch):
    from ampwise.service.store.postgres import leases

    engine, now_s = join().claim("depot"), leases._clock_s()
    monkeypatch.setattr(leases, "_clock_s", lambda: now_s + 0.9 * leases.LEASE_S)
    assert not engine.owned_for_s


def test_after_an_outage_of_the_database_no_process_takes_another_s_sites(
    join, let_run_out, monkeypatch
):
    from ampwise.service.store.postgres import leases

    first, second = join(), join()
    engine, later_s = first.claim("depot"), leases._clock_s() + 3600
    let_run_out(first, second)
    monkeypatch.setattr(leases, "_clock_s", lambda: later_s)
    for lease in second, second, first:
        lease.renew({"depot": ""})
    assert engine.owned_for_s and second.claim("depot") is None


@pytest.mark.parametrize("stays_away", [False, True])
def test_a_write_whose_answer_was_lost_counts_once(join, url, stays_away):
    with closing(Cable(url)) as cable:
        store = Store(join(cable.url).claim("depot"))
        cable.loses_answer, cable.is_cut_after_loss = True, stays_away
        add_load(store, (0, 60), 60, 0, 0, False)
        if stays_away:
            with pytest.raises(UnreachableError):
                store.commit()
            cable.is_cut = False
            store.put("ocpp/A", 1)
            wait_for(lambda: succeeds(store.commit_documents, "ocpp/"))
        add_load(store, (60, 120), 60, 0, 0, False)
        store.commit()
        add_load(store, (120, 180), 60, 0, 0, False)
        store.commit()
        assert not cable.loses_answer
        assert store.read("SELECT seconds, charging_kwh FROM load") == [(180, 3)]


def succeeds(function, *arguments):
    try:
        function(*arguments)
    except StorageError:
        return False
    return True


def test_a_command_cannot_write_under_a_service_and_yields_to_one(join, make_postgres_sites, url):
    sites, lease = make_postgres_sites(url), join()
    command = sites.open("depot")
    write(command, 1)
    service = Store(lease.claim("depot"))
    with pytest.raises(StorageError):
        write(command, 2)
    with pytest.raises(InputError, match="a service runs the site 'depot'"):
        sites.open("depot")
    assert service.get("value") == sites.open("depot", exclusive=False).get("value") == 1


def directory_of(offers, owners, prompt=True, steady=True):
    """The last process may be a slow or a sick one."""
    last = max(offers)
    processes = {
        name: Process(
            name,
            "",
            "",
            None,
            dict.fromkeys(own, ""),
            prompt or name != last,
            steady or name != last,
        )
        for name, own in offers.items()
    }
    return Directory(tuple(processes.values()), {s: processes[p] for s, p in owners.items()})


SITES = [f"site-{number}" for number in range(30)]


@settings(deadline=None, derandomize=True)
@given(
    st.dictionaries(
        st.sampled_from("abcd"), st.just(SITES) | st.sets(st.sampled_from(SITES)), min_size=1
    ),
    st.randoms(),
)
def test_every_site_finds_an_owner_and_then_nothing_moves(offers, rng):
    owners = {site: rng.choice(sorted(offers)) for site in SITES if rng.random() < 0.5}
    for _ in range(len(SITES)):
        shares = {name: share_of(name, directory_of(offers, owners)) for name in offers}
        assert sum(map(len, shares.values())) == len(frozenset().union(*shares.values()))
        before, owners = owners, {site: name for name, own in shares.items() for site in own}
    assert owners == before
    assert owners.keys() == set().union(*offers.values())
    for site, owner in owners.items():
        able = [name for name in offers if site in offers[name]]
        assert owner in able and len(shares[owner]) <= min(len(shares[name]) for name in able) + 1


@pytest.mark.parametrize("standing", [{"prompt": False}, {"steady": False}])
def test_no_site_moves_to_a_process_that_is_silent_or_has_just_lost_its_lease(standing):
    directory = directory_of({"a": SITES, "b": SITES}, dict.fromkeys(SITES[1:], "a"), **standing)
    assert share_of("a", directory) == set(SITES)
