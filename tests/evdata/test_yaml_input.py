import pytest

from evdata.errors import InputError
from evdata.yaml_input import parse_yaml, read_yaml


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("12:30", "12:30"),
        ("NO", "NO"),
        ("on", "on"),
        ("007", "007"),
        ("2019-10-01", "2019-10-01"),
        ("'12'", "12"),
        (".nan", ".nan"),
        ("1e3", 1000.0),
        ("-0.5", -0.5),
        ("12", 12),
        ("True", True),
        ("", None),
    ],
)
def test_scalars_hold_no_surprises(text, value):
    found = parse_yaml(f"key: {text}", "a.yaml")["key"]
    assert (found, type(found)) == (value, type(value))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_unicode_encodings(tmp_path, encoding):
    path = tmp_path / "a.yaml"
    path.write_bytes("site:\r\n  name: Café\r\n".encode(encoding))
    assert read_yaml(path) == {"site": {"name": "Café"}}


def test_aliases_merge_and_are_independent_copies():
    found = parse_yaml("a: &x {v: [1], w: 2}\nb: {w: 3, <<: *x}", "a.yaml")
    assert found["b"] == {"v": [1], "w": 3}
    assert found["b"]["v"] is not found["a"]["v"]


ALIAS_BOMB = "a0: &a0 [x]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12)
)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"a: 1\nb: 2\na: 3", "line 3: the key 'a' is already on line 1"),
        (b"a:\n\tb: 1", "line 2.*spaces, not tabs"),
        (b"a: 1\nb: [1, 2\n", "line 2.*not valid YAML"),
        (b"a: !!python/name:len", "line 1: the tag"),
        (b"a: &a [*a]", "no finished anchor"),
        (b"a: 1\n---\nb: 2", "line 2: a second document"),
        (b"a: 1\nb: caf\xe9", "line 2: the text is not UTF-8"),
        (b"a: 1\nb: \x07", "line 2: there is a control character"),
        pytest.param(b"[" * 5000, "limit of 40 levels", id="deep"),
        pytest.param(ALIAS_BOMB.encode(), "limit of 200,000 values", id="aliases"),
        pytest.param(b"#" * 1_000_001, "limit of 1 MB", id="large"),
    ],
)
def test_refusals_name_the_file_and_cause(tmp_path, content, message):
    path = tmp_path / "a.yaml"
    path.write_bytes(content)
    with pytest.raises(InputError, match=f"a.yaml.*{message}"):
        read_yaml(path)


def test_a_broken_line_is_shown_without_its_password():
    with pytest.raises(InputError, match="not valid YAML") as raised:
        parse_yaml("mqtt: {username: me, password: hunter2, tls: [}", "site.yaml")
    assert "username" in str(raised.value) and "hunter2" not in str(raised.value)
