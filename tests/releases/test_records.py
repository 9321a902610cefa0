"""A scenario gives the results that it gave in every earlier release.

Each numbered folder was written by `record.py` on that release, whose commit is in
docs/reference/releases.md.
"""

import json
from pathlib import Path

import pytest

from tests.releases.record import fly
from tests.support.comparing import assert_includes

SCENARIOS = sorted(Path(__file__).parent.glob("*/*.toml"))


@pytest.mark.parametrize("file", SCENARIOS, ids=lambda file: f"{file.parent.name}/{file.stem}")
def test_a_stored_record_is_reproduced(file, tmp_path):
    stored = [json.loads(line) for line in file.with_suffix(".jsonl").read_text().splitlines()]
    flown = fly(file, tmp_path / "run")
    # A later release may warn of more.
    assert set(stored[0].pop("warnings", ())) <= set(flown[0]["warnings"])
    assert_includes(flown, stored)
