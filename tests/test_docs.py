"""The manual keeps in step with the product."""

import re
import sys
import tomllib
from typing import get_args

import msgspec
import pytest
from pydantic import BaseModel

import uav2x
from bs_controller.records import CuRecord, LinkRecord, SlotRecord, UavRecord
from tests.support.processes import ROOT
from tests.support.scenarios import RELAY, fly, scenario

PAGES = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]


def page(name):
    (file,) = (ROOT / "docs").rglob(name)
    return file.read_text()


def documented_keys(title):
    table = re.search(rf"^## {title}\n(.*?)^## ", page("scenario.md"), re.M | re.S)[1]
    rows = re.findall(r"^\| `(\w+)` \|(.*?)\|", table, re.M)
    keys = {key: tomllib.loads(f"v = {text.strip(' `') or '{}'}")["v"] for key, text in rows}
    if shared := re.search(r"also takes a (\w+)'s(.*?)with\s+the\s+same\s+defaults", table, re.S):
        keys |= {key: documented_keys(shared[1])[key] for key in re.findall(r"`(\w+)`", shared[2])}
    return keys


def defaults(model, title):
    keys = {}
    for name, field in model.model_fields.items():
        kind = (get_args(field.annotation) or (field.annotation,))[0]
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            yield from defaults(kind, name)
        else:
            keys[name] = {} if field.is_required() or field.default in (None, ()) else field.default
    yield title, keys


@pytest.mark.parametrize(("title", "keys"), list(defaults(uav2x.Scenario, "Top level")))
def test_every_scenario_key_is_listed_with_its_default(title, keys):
    assert documented_keys(title) == keys


def test_every_field_of_the_record_and_every_public_name_is_listed():
    records = (SlotRecord, UavRecord, CuRecord, LinkRecord)
    fields = [field.name for record in records for field in msgspec.structs.fields(record)]
    for name in (*fields, *fly(scenario(RELAY)).summary()):
        assert f"`{name}`" in page("run-folder.md")
    for name in uav2x.__all__:
        assert getattr(uav2x, name) is not None
        assert f"`{name}" in page("python-api.md")


@pytest.mark.parametrize("file", PAGES, ids=lambda file: file.name)
def test_links_lead_somewhere(file):
    for target, _, anchor in (
        link.partition("#") for link in re.findall(r"\]\((\S+?)\)", file.read_text())
    ):
        linked = file.parent / target if target else file
        assert linked.exists(), target
        titles = re.findall(r"^#+ (.+)", linked.read_text(), re.M) if anchor else [""]
        assert anchor in [
            re.sub(r"[^\w-]", "", title.lower().replace(" ", "-")) for title in titles
        ]


def test_the_readme_lists_every_page():
    links = re.findall(r"^\| \[.*?\]\((\S+?)\)", (ROOT / "README.md").read_text(), re.M)
    assert {ROOT / link for link in links} == set((ROOT / "docs").rglob("*.md"))


def test_the_guides_can_be_read_in_an_hour():
    guides = list((ROOT / "docs/guides").glob("*.md"))
    assert 0 < sum(len(file.read_text().split()) for file in guides) <= 12_000


@pytest.mark.parametrize("name", ["python-api.md", "training.md", "notebooks.md"])
def test_the_python_in_the_docs_runs(processes, name):
    (processes.folder / "examples").symlink_to(ROOT / "examples")
    code = "".join(re.findall(r"```python\n(.*?)```", page(name), re.S))
    assert code
    assert "Traceback" not in processes.start(sys.executable, "-c", code).finish()


def test_the_tutorials_scheduler_flies_its_scenario(processes):
    for language, name in (("python", "my_scheduler.py"), ("toml", "my.toml")):
        (code,) = re.findall(rf"```{language}\n(.*?)```", page("tutorial.md"), re.S)
        (processes.folder / name).write_text(code)
    processes.uav2x("run", "my.toml", "--scheduler=my_scheduler.py:MyScheduler", "--out=run")
    summary = uav2x.read_run(processes.folder / "run").summary
    assert (summary["replaced_decisions"], summary["delivered_fraction"] > 0.95) == (0, True)


def test_the_scheduler_for_a_whole_network_flies_its_two_cells(tmp_path):
    examples = re.findall(r"```python\n(.*?)```", page("writing-a-scheduler.md"), re.S)
    (scheduler,) = (code for code in examples if "class QuietAloft" in code)
    (cells,) = re.findall(r"```toml\n(.*?)```", page("cells.md"), re.S)
    (tmp_path / "mine.py").write_text(scheduler)
    (tmp_path / "my.toml").write_text(cells)
    notebook = fly(scenario(tmp_path / "my.toml", scheduler=f"{tmp_path}/mine.py:QuietAloft"))
    assert notebook.summary()["replaced_decisions"] == 0
    assert {(uav.cell, uav.power_dbm) for uav in notebook.slots[0].uavs} >= {(1, 17), (2, 23)}


def test_the_architecture_page_names_files_that_exist():
    names = re.findall(r"`([\w/]+/(?:\w+\.py)?)`", page("architecture.md"))
    assert len(names) > 30
    assert [name for name in names if not (ROOT / name).exists()] == []
