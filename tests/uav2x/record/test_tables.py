"""The tables have every field of the record, and a new column never moves an old one."""

import csv
import json

import msgspec
import pytest

import uav2x
from bs_controller.events import Event
from bs_controller.records import CuRecord, SensorRecord, UavRecord
from tests.support.processes import ROOT
from tests.support.scenarios import RELAY
from uav2x.record.export import export_tables
from uav2x.record.run_folder import RunFolder

HEADERS_OF_RELEASE_2 = json.loads((ROOT / "tests/releases/2/headers.json").read_text())


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    keys = {"vehicle": "ideal", "slots": 140, "scheduler": "hover-tour"}
    scenario = uav2x.load_scenario(ROOT / "examples/sensors.toml", keys)
    return uav2x.run_scenario(scenario, tmp_path_factory.mktemp("run"), debug=True)


@pytest.mark.parametrize(
    ("name", "record"),
    [("uavs", UavRecord), ("cus", CuRecord), ("sensors", SensorRecord), ("events", Event)],
)
def test_a_table_has_every_field(run, name, record):
    fields = {field.name for field in msgspec.structs.fields(record)}
    assert fields - set(run.table(name).columns) <= {"position_m", "planned_position_m"}


def test_the_uavs_table_has_the_records_values(run):
    records = [json.loads(line)["uavs"][0] for line in (run.folder / "slots.jsonl").open()]
    table = run.table("uavs")
    for name in ("finished", "route", "peak_speed_mps"):
        assert table[name].tolist() == [record[name] for record in records]
        assert table[name].nunique() > 1
    assert table.links.map(json.loads).tolist() == [record["links"] for record in records]


def test_every_csv_file_begins_with_the_columns_of_release_2(run, tmp_path):
    export_tables(RunFolder(run.folder))
    scenario = uav2x.load_scenario(RELAY, {"scheduler": "delivery"})
    uav2x.run_sweep(scenario, {"slots": [30]}, seeds=1, out=tmp_path)
    uav2x.compare_runs([run], tmp_path)
    files = {file.name: file for file in (*run.folder.glob("*.csv"), *tmp_path.glob("*.csv"))}
    for name, header in HEADERS_OF_RELEASE_2.items():
        with files[name].open() as stream:
            assert next(csv.reader(stream))[: len(header)] == header, name
