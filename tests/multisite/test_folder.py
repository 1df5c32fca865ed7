"""Which files of a folder are sites, and what becomes of a change to them."""

import pytest
import yaml

from ampwise.service.multisite.folder import SiteFolder
from tests.service.rig import SITE

TEXT = yaml.safe_dump(SITE)


@pytest.fixture
def scanned(tmp_path):
    """Writes files, or with None deletes them. Gives each site's breaker, or else its fault."""
    folder = SiteFolder(tmp_path, [], "127.0.0.1")

    def scan(files=None, times=2):
        for name, text in (files or {}).items():
            (tmp_path / name).unlink() if text is None else (tmp_path / name).write_text(text)
        for _ in range(times):
            folder.scan()
        return {
            name: one.fault or one.settings.config.site.max_a
            for name, one in folder.entries.items()
        }

    scan.folder = folder
    return scan


def test_drafts_and_included_files_are_no_sites(scanned):
    files = {
        "depot.yaml": "site: wiring.yaml\ntariff: tariff.yml",
        "north yard.YML": TEXT,
        "wiring.yaml": yaml.safe_dump(SITE["site"]),
        "tariff.yml": yaml.safe_dump({"tariff": SITE["tariff"]}),
    }
    drafts = dict.fromkeys([".#depot.yaml", "._depot.yaml", "depot.yaml~", "notes.txt"], "\0")
    assert scanned(files | drafts) == {"depot": 64, "north yard": 64}
    wider = yaml.safe_dump(SITE["site"] | {"max_a": 100})
    assert scanned({"wiring.yaml": wider}) == {"depot": 100, "north yard": 64}


def test_a_file_counts_only_once_it_has_stopped_changing(scanned):
    assert scanned({"depot.yaml": TEXT}) == {"depot": 64}
    assert scanned({"depot.yaml": None, "mall.yaml": TEXT[:40]}, times=1) == {"depot": 64}
    assert scanned({"depot.yaml": TEXT[:40], "mall.yaml": TEXT}, times=1) == {"depot": 64}
    assert scanned({"depot.yaml": TEXT}) == {"depot": 64, "mall": 64}
    assert scanned({"depot.yaml": None}) == {"mall": 64}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("strategi: fcfs", "Did you mean 'strategy'"),
        ("{", "line"),
        ("service: {ocpp: true}\nocpp: {passwords_file: gone.txt}", "gone.txt: there is no such"),
    ],
)
def test_a_bad_change_keeps_the_last_good_settings(scanned, change, message):
    scanned({"depot.yaml": TEXT})
    good = scanned.folder.entries["depot"].settings
    assert message in scanned({"depot.yaml": TEXT + change})["depot"]
    assert scanned.folder.entries["depot"].settings is good


def test_a_missing_file_that_comes_later_ends_the_fault(scanned):
    assert (
        "gone.yaml"
        in scanned({"depot.yaml": yaml.safe_dump(SITE | {"site": "gone.yaml"})})["depot"]
    )
    assert scanned({"gone.yaml": yaml.safe_dump(SITE["site"])}) == {"depot": 64}


def test_a_second_file_of_one_name_changes_nothing(scanned):
    scanned({"depot.yml": TEXT})
    good = scanned.folder.entries["depot"].settings
    assert "Keep one" in scanned({"depot.yaml": TEXT.replace("64", "500")})["depot"]
    assert scanned.folder.entries["depot"].settings is good


def test_a_folder_that_cannot_be_read_removes_no_site(scanned, tmp_path):
    scanned({"depot.yaml": TEXT})
    tmp_path.rename(away := tmp_path.with_name(f"{tmp_path.name}-away"))
    assert scanned() == {"depot": 64}
    away.rename(tmp_path)
    assert scanned() == {"depot": 64}


def test_only_the_keys_make_a_site_s_digest(tmp_path):
    def digest(folder, text, *changes):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "depot.yaml").write_text(text)
        (tmp_path / folder / "passwords.txt").touch()
        (found := SiteFolder(tmp_path / folder, changes, "127.0.0.1")).scan()
        return found.entries["depot"].settings.digest

    text = TEXT + "ocpp: {passwords_file: passwords.txt}\n"
    assert digest("a", text) == digest("b", f"# a note\n{text}pilots: real")
    assert digest("c", text) != digest("d", text, ("service.shadow", True))
