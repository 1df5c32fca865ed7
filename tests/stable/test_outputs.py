"""The keys of what `--json` prints, and the files and columns that `--out` writes."""

import json
import re
from pathlib import Path

import pytest

from ampwise.demo.meters import VirtualSdm630
from evdata.csv_output import write_csv
from tests.builders import ZONE
from tests.docs.pages import ampwise
from tests.fleet.cases import office
from tests.meters.rig import in_thread
from tests.stable.pins import document_keys, hold

SAMPLES = Path(__file__).parent / "samples"
SITE = f"site.csv --timezone {ZONE}"
COMMANDS = {
    "run": f"run {SAMPLES}/scenario-1.yaml --jobs 1",
    "run cap": f"run {SAMPLES}/scenario-1.yaml --jobs 1 --strategies static-cap",
    "run hub": f"run {SAMPLES}/hub-1.yaml --jobs 1",
    "run fleet": f"run {SAMPLES}/fleet-1.yaml",
    "sweep": f"sweep {SAMPLES}/scenario-1.yaml --jobs 1",
    "predict": f"predict {SITE} --models stated --all-sessions",
    "forecast": f"forecast {SITE} --models naive --step-minutes 60",
    "forecast next": f"forecast {SITE} --models naive --next",
    "flex": f"flex {SITE} --models like-days --draws 0",
    "dayahead": f"dayahead {SITE} --draws 0",
    "dayahead next": f"dayahead {SITE} --next",
    "sessions": f"sessions {SITE}",
    "train": f"train {SITE} --model stated",
}


@pytest.mark.slow
def test_outputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    columns = ["station_id", "arrival", "departure", "energy_kwh"]
    write_csv(office("2019-10-14", "2019-11-02", count=2)[columns], "site.csv")
    found = {}
    for name, line in COMMANDS.items():
        out = tmp_path / name
        document = json.loads(ampwise(*line.split(), "--json", "--out", out))
        if isinstance(document, dict):
            document.pop("scenario", None)  # test_surface.py holds its keys
        found |= document_keys(document, f"{name} --json")
        for path in sorted(out.rglob("*.*")) if out.is_dir() else []:
            place = re.sub(r"^\d{4}-\d\d/[^/]+", "MONTH/STRATEGY", path.relative_to(out).as_posix())
            if not place.startswith("points/"):
                is_table = path.suffix == ".csv"
                header = path.read_text().partition("\n")[0].split(",") if is_table else []
                found.setdefault(f"{name} --out {place}", set()).update(header)
    with in_thread(VirtualSdm630(lambda: (10, 20, -5))) as meter:
        sets = "--set", f"meter.modbus.port={meter.port}", "--set", "meter.modbus.unit=1"
        printed = ampwise("meter", SAMPLES / "site-1-fuse.yaml", "--json", "--count", "1", *sets)
    hold("outputs", found | document_keys(json.loads(printed), "meter --json"))
