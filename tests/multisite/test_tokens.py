import pytest

from ampwise.service.api import tokens
from ampwise.service.api.tokens import Grant, Tokens
from evdata.errors import InputError
from tests.service.rig import Rig

ONE, TWO = "a-token-of-the-first", "a-token-of-the-second"


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setattr(tokens, "_REREAD_S", 0)
    return tmp_path / "tokens.txt"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_is_read_as_people_type_it(file, encoding):
    text = f"# who\r\nformat: 1\r\n\r\n {ONE}\tRead  depot ,north yard, # x\r\n{TWO}\xa0control *"
    file.write_bytes(text.encode(encoding))
    known = Tokens("the-token-for-everything", file)
    assert known.grant_of(ONE) == Grant(False, frozenset({"depot", "north yard"}))
    assert known.grant_of(TWO) == known.grant_of("the-token-for-everything") == Grant(True, None)
    assert known.grant_of("") is known.grant_of(ONE[:-1]) is None


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (TWO, "line 2: write the token, then"),
        (f"{TWO} control", "line 2: write the token, then"),
        (f"{TWO} write depot", "line 2: write the token, then"),
        (f"read {TWO} depot", "line 2: write the token, then"),
        ("a-token read depot", "line 2: a token needs 16"),
        (f"{ONE} control depot", "line 2: this token has a line already"),
        ("format: 2", "Upgrade ampwise"),
    ],
)
def test_a_bad_line_is_named_and_never_shown(file, line, message):
    file.write_text(f"{ONE} read *\n{line}\n")
    with pytest.raises(InputError, match=message) as raised:
        Tokens(file=file)
    assert "a-token" not in str(raised.value)


def test_a_token_is_revoked_even_by_an_edit_with_a_mistake(file):
    file.write_text(f"{ONE} read *\n{TWO} read *\n")
    known = Tokens(file=file)
    file.write_text(f"{TWO} read *\nmistake\n")
    assert (known.grant_of(ONE), known.grant_of(TWO)) == (None, Grant(False))
    assert "line 2" in known.fault
    file.write_text("")
    assert (known.grant_of(TWO), known.fault, known.are_required) == (None, None, True)


def test_one_site_by_itself_takes_a_token_that_only_reads(file, tmp_path):
    file.write_text(f"{ONE} read *\n{TWO} control another\n")
    rig = Rig(tmp_path, token=Tokens(file=file))
    for token, statuses in (ONE, [200, 403]), (TWO, [403, 403]):
        rig.http.headers["Authorization"] = f"Bearer {token}"
        replies = rig.http.get("/v1/status"), rig.http.post("/v1/step", json=rig.body())
        assert [reply.status_code for reply in replies] == statuses
    rig.store.close()
