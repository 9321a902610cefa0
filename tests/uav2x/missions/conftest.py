import numpy as np
import pytest

from uav2x.scenario.expand import expand
from uav2x.scenario.load import load_scenario


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    folder = tmp_path_factory.mktemp("missions")

    def load(content, name="mission.txt", uav=None, **keys):
        """The path and the warnings. `uav` has more keys for the UAV's table."""
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        swarm = [{"id": 1, "mission": str(folder / name), **(uav or {})}]
        load.expansion = expansion = expand(load_scenario(overrides={"uav": swarm, **keys}))
        return np.round(expansion.scenario.uav[0].path, 2).tolist(), expansion.warnings

    return load
