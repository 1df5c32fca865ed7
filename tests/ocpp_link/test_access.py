import base64
import logging
import shutil
import ssl
import subprocess

import pytest
from websockets.asyncio.client import connect
from websockets.exceptions import InvalidStatus

from ampwise.service.listener import Listener
from ampwise.service.ocpp.access import read_passwords, refusal
from evdata.errors import InputError
from siteconfig.ocpp import OcppSection
from tests.ocpp_link.yard import DEFAULT_A, in_loop, open_yard

PASSWORD = "00112233445566778899aabbccddeeff"
LOCKED = {"connected": False, "ocpp": {"passwords_file": "passwords"}}


async def status_of(attempt):
    with pytest.raises(InvalidStatus) as refused:
        await attempt
    return refused.value.response.status_code


def basic(user, password):
    return {"authorization": f"Basic {base64.b64encode(user + b':' + password).decode()}"}


@in_loop
async def test_a_wrong_password_is_refused_and_displaces_nobody(tmp_path, caplog):
    caplog.set_level(logging.DEBUG, "ampwise")
    (tmp_path / "passwords").write_text(f"# the yard\nA:{PASSWORD}\n")
    async with open_yard(tmp_path, **LOCKED) as yard:
        assert await status_of(yard["A"].connect(yard.url)) == 401
        await yard["A"].connect(yard.url, PASSWORD)
        url = f"{yard.url.replace('http', 'ws')}/ocpp/A"
        headers = basic(b"A", b"not-the-password-at-all")
        other = connect(url, subprotocols=["ocpp1.6"], additional_headers=headers, proxy=None)
        assert await status_of(other) == 401
        await yard.plug("A", tag="secret-tag")
        assert yard["A"].is_online
        assert "'A' was refused: its password" in yard.alerts()
    assert not any(secret in caplog.text for secret in (PASSWORD, "not-the-pass", "secret-tag"))


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
@in_loop
async def test_a_password_over_tls(tmp_path):
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    flags = "req -x509 -newkey ed25519 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(["openssl", *flags.split(), "-out", cert, "-keyout", key], check=True)
    (tmp_path / "passwords").write_text(f"A:{PASSWORD}\n")
    listener = Listener(port=0, tls_cert=cert, tls_key=key)
    async with open_yard(tmp_path, listener=listener, **LOCKED, keeps_reserves=True) as yard:
        await yard["A"].connect(yard.url, PASSWORD, ssl.create_default_context(cafile=cert))
        await yard.settle()
        assert yard.limits("A") == [DEFAULT_A]


@in_loop
async def test_strangers_are_refused_and_shown_in_bounded_number(tmp_path):
    async with open_yard(tmp_path) as yard:
        url = f"{yard.url.replace('http', 'ws')}/ocpp"
        for number in range(55):
            attempt = connect(f"{url}/new-{number}", subprotocols=["ocpp1.6"], proxy=None)
            assert await status_of(attempt) == 404
        async with connect(f"{url}/A", subprotocols=["ocpp1.5"], proxy=None) as old:
            await old.wait_closed()
            assert (old.subprotocol, old.close_code) == (None, 1002)
        await yard.settle()
        refused = (await yard.http("GET", "/v1/chargers")).json()["refused"]
        assert (len(refused), "speaks none" in refused["A"]) == (50, True)
        assert "'new-54' was refused: it is unknown" in yard.alerts()
        assert len(yard.live.alerts.standing) == 5


@pytest.mark.parametrize(
    ("password", "headers", "peer", "is_let_in"),
    [
        (None, {"host": "localhost:1"}, "127.0.0.1", True),
        (None, {"host": "localhost:1"}, "192.0.2.1", False),
        (None, {"host": "site.example"}, "127.0.0.1", False),
        (None, {"host": "localhost", "origin": "https://site.example"}, "127.0.0.1", False),
        (None, {"host": "localhost", "x-forwarded-for": "192.0.2.1"}, "127.0.0.1", False),
        (PASSWORD, basic(b"A", PASSWORD.encode()), "192.0.2.1", True),
        (PASSWORD, basic(b"A", bytes.fromhex(PASSWORD)), "192.0.2.1", True),
        (PASSWORD, basic(b"B", PASSWORD.encode()), "192.0.2.1", False),
        (PASSWORD, {"authorization": "Basic é!"}, "127.0.0.1", False),
    ],
)
def test_who_is_let_in(password, headers, peer, is_let_in):
    assert (refusal("A", password, headers, peer) is None) == is_let_in


@pytest.mark.parametrize(
    ("text", "host", "message"),
    [
        (f"A:{PASSWORD}", "192.0.2.1", "'B' has none"),
        ("A:short", "localhost", "line 1: a password needs 16"),
        (f"\n{PASSWORD}", "localhost", "line 2: does not start"),
        (f"A:{PASSWORD}\nA:{PASSWORD}", "localhost", "has a password already"),
    ],
)
def test_a_bad_passwords_file_is_named_but_never_quoted(tmp_path, text, host, message):
    (tmp_path / "passwords").write_text(text)
    with pytest.raises(InputError, match=message) as error:
        read_passwords(tmp_path / "passwords", ["A", "B"], host)
    assert PASSWORD not in str(error.value)


@pytest.mark.parametrize(
    ("chargers", "message"),
    [
        ({"X": {}}, "no station 'X'"),
        ({"X": {"connectors": ["A"]}, "Y": {"connectors": ["A"]}}, "already a connector of 'X'"),
        ({"A": {"connectors": ["B"]}}, "is on no charger"),
        ({"X": {"connectors": ["A", "B"], "purpose": "station"}}, "cannot tell connectors apart"),
        ({"A": {"relative": True, "purpose": "default"}}, "start again with each car"),
    ],
)
def test_chargers_that_do_not_fit_the_site_are_refused(chargers, message):
    with pytest.raises(InputError, match=message):
        OcppSection(chargers=chargers).all_chargers(["A", "B"])
