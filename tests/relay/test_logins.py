"""Addresses, passwords and certificates on the way to the backend."""

import base64
import json
import logging
import re
import shutil
import ssl
import subprocess
from http import HTTPStatus

import pytest
from websockets.asyncio.client import connect
from websockets.exceptions import InvalidStatus

from ampwise import InputError
from ampwise.service.ocpp.endpoint import Logins
from siteconfig.site_file import load_site_file
from tests.ocpp_link.yard import VERSIONS, in_loop
from tests.relay.rig import needs_ocpp_rpc, open_relay, open_wires
from tests.service.rig import write_site

SECRET, OWN = "s3cret:at-the-backend", "a-password-of-our-own"
SHADOW = {"shadow": True}


def basic(login):
    return {"Authorization": "Basic " + base64.b64encode(login).decode()}


@needs_ocpp_rpc
@pytest.mark.parametrize("version", VERSIONS)
@in_loop
async def test_ids_and_passwords_are_passed_or_mapped_and_never_shown(tmp_path, version, caplog):
    caplog.set_level(logging.DEBUG, "ampwise")
    caplog.set_level(logging.DEBUG, "websockets.client")
    (tmp_path / "theirs").write_text(f"C:{SECRET}\n")
    chargers = {
        "A": {"backend": {"id": "SN 1/2", "password": SECRET}},
        "B": {"backend": {"id": "SN-2"}},
    }
    options = {"ocpp": {"chargers": chargers}, "backend_keys": {"passwords_file": "theirs"}}
    async with open_relay(tmp_path, version, connected=False, **options) as (yard, backend):
        await backend.set(passwords={"SN 1/2": SECRET, "SN-2": yard["B"].password, "C": "another"})
        await yard.connect(*"ABD")
        with pytest.raises(InvalidStatus, match="401"):
            await yard["C"].connect(yard.url)
        await yard.plug("A")
        assert await backend.connected() == ["D", "SN 1/2", "SN-2"]
        assert "The backend refuses the password." in yard.alerts()
        shown = [yard.alerts(), caplog.text, repr(yard.live.config)]
        shown += [(await yard.http("GET", f"/v1/{path}")).text for path in ("chargers", "status")]
        shown += [path.read_bytes().decode("latin-1") for path in tmp_path.glob("site.db*")]
    for secret in SECRET, basic(f"C:{SECRET}".encode())["Authorization"], yard["D"].password:
        assert not [text for text in shown if secret in text]


@in_loop
async def test_the_backend_picks_the_version_and_a_charger_may_have_its_own_address(tmp_path):
    async with open_wires(tmp_path, "1.6", service=SHADOW) as (yard, both_ends):
        headers = basic(b"A:\xff\x00binary key")
        charger, backend = await both_ends(
            "A", ["ocpp2.0.1", "ocpp1.6"], additional_headers=headers
        )
        assert (charger.subprotocol, backend.request.path) == ("ocpp1.6", "/ocpp/A")
        assert backend.request.headers["Authorization"] == headers["Authorization"]
        url = yard.sections["ocpp"]["backend"]["url"].replace("/ocpp/", "/other?tenant=7")
        charger.transport.abort()
        await yard.stop()
        yard.sections["ocpp"]["chargers"] = {"B": {"backend": {"url": url}}}
        await yard.start()
        assert (await both_ends("B"))[1].request.path == "/other/B?tenant=7"


@in_loop
async def test_a_redirect_is_not_followed(tmp_path):
    paths = []

    def redirect(connection, request):
        paths.append(request.path)
        response = connection.respond(HTTPStatus.FOUND, "")
        response.headers["Location"] = "/elsewhere"
        return response

    async with open_wires(tmp_path, server={"process_request": redirect}) as (yard, both_ends):
        with pytest.raises(InvalidStatus, match="503"):
            await both_ends()
        await yard.central.settle()
        assert paths == ["/ocpp/A"]
        assert "The backend answers HTTP 302." in yard.alerts()


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
@pytest.mark.parametrize(
    ("address", "is_trusted", "complaint"),
    [
        ("127.0.0.1", True, None),
        ("127.0.0.1", False, "self.signed"),
        ("127.0.0.9", True, "mismatch"),
    ],
)
@in_loop
async def test_wss_verifies_the_certificate(tmp_path, address, is_trusted, complaint):
    command = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=b"
    )
    files = f"-keyout key.pem -out ca.pem -addext subjectAltName=IP:{address}"
    subprocess.run(f"{command} {files}".split(), cwd=tmp_path, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "ca.pem", tmp_path / "key.pem")
    keys = {"ca_file": "ca.pem"} if is_trusted else {}
    async with open_wires(tmp_path, backend_keys=keys, server={"ssl": tls}) as (yard, both_ends):
        if complaint is None:
            charger, backend = await both_ends()
            await charger.send("")
            assert await backend.recv() == ""
        else:
            with pytest.raises(InvalidStatus, match="503"):
                await both_ends()
            await yard.central.settle()
            assert re.search(f"certificate that is not trusted .*{complaint}", yard.alerts())


@in_loop
async def test_a_new_password_is_followed_unless_we_hold_one(tmp_path):
    (tmp_path / "passwords").write_text(f"A:{OWN}\n")
    options = {"ocpp": {"passwords_file": "passwords"}, "service": SHADOW}
    call = json.dumps([2, "1", "ChangeConfiguration", {"key": "authorizationKey", "value": SECRET}])
    async with open_wires(tmp_path, **options) as (yard, both_ends):
        _, backend = await both_ends("A", additional_headers=basic(f"A:{OWN}".encode()))
        await backend.send(call)
        assert json.loads(await backend.recv()) == [3, "1", {"status": "Rejected"}]
        charger, backend = await both_ends("B")
        await backend.send(call)
        assert await charger.recv() == call
        await yard.central.settle()
        assert "A was sent a new password" in yard.alerts()
        assert SECRET not in yard.alerts()


@needs_ocpp_rpc
@in_loop
async def test_a_backend_may_vouch_for_chargers_but_lends_its_password_to_nobody(tmp_path):
    ocpp = {"chargers": {"B": {"backend": {"password": "B-billing-password"}}}}
    async with open_relay(tmp_path, ocpp=ocpp, backend_keys={"checks_passwords": True}) as (
        yard,
        _,
    ):

        def from_elsewhere(name, password):
            headers = basic(f"{name}:{password}".encode()) | {"X-Forwarded-For": "192.0.2.1"}
            url = f"{yard.url.replace('http', 'ws')}/ocpp/{name}"
            return connect(url, subprotocols=["ocpp1.6"], additional_headers=headers, proxy=None)

        for name in "AB":
            with pytest.raises(InvalidStatus, match="401"):
                await from_elsewhere(name, "a guess")
        await yard.plug("A", "B")
        assert (yard.limits("AB"), yard.alerts().count("backend")) == ([32, 32], 0)
        async with from_elsewhere("C", "C-billing-password") as charger:
            assert charger.subprotocol == "ocpp1.6"


URL = "wss://backend.example/ocpp"


@pytest.mark.parametrize(
    ("ocpp", "message"),
    [
        ({"backend": f"wss://A:{OWN}@backend.example"}, "should be a section"),
        ({"backend": {"url": f"wss://A:{OWN}@backend.example"}}, "holds a login"),
        ({"backend": {"url": f"https://backend.example/{OWN}"}}, "WebSocket address"),
        ({"backend": {"url": f"wss://backend.example:{OWN}"}}, "WebSocket address"),
        ({"backend": {"ca_file": "site.yaml"}}, "'ocpp.backend.url' is missing"),
        ({"backend": {"url": URL, "ca_file": "site.yaml"}}, "ca_file: .* cannot be used"),
        ({"backend": {"url": URL}}, "every charger needs a password.*checks_passwords"),
        ({"chargers": {"A": {"backend": {"password": OWN}}}}, "add 'backend.url'"),
        (
            {"backend": {"url": URL}, "chargers": {"A": {"backend": {"password": [OWN]}}}},
            "in quotes",
        ),
        ({"backend": {"url": URL}, "chargers": {"A": {"backend": {"id": "B"}}}}, "both are 'B'"),
        ({"hand_back": True}, "Set service.shadow"),
    ],
)
def test_a_bad_section_gets_one_message_with_no_password_in_it(tmp_path, ocpp, message):
    with pytest.raises(InputError, match=message) as raised:
        Logins(load_site_file(write_site(tmp_path, ocpp=ocpp)), "0.0.0.0")
    assert OWN not in str(raised.value)


@pytest.mark.parametrize(
    "typed",
    [
        "password:Se3cret",
        "password: *Se3cret",
        "password: !Se3cret x",
        "password: a,Se3cret",
        "password:Se3cret {",
    ],
)
def test_a_password_that_is_typed_wrongly_is_not_repeated(tmp_path, typed):
    path = write_site(tmp_path)
    section = f"ocpp: {{backend: {{url: '{URL}'}}, chargers: {{A: {{backend: {{{typed}}}}}}}}}"
    path.write_text(path.read_text() + section)
    with pytest.raises(InputError, match="quotes") as raised:
        load_site_file(path)
    assert "Se3cret" not in str(raised.value)
