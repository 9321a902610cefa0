import os

import pytest
from hypothesis import HealthCheck, settings

from tests.support.processes import Processes

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def arducopter():
    """The binary that a user's own run would find."""
    from protocol.common.errors import InputError
    from sitl.ardupilot.install import find_binary

    try:
        return find_binary()
    except InputError:
        pytest.skip("no ArduCopter: run `uav2x sitl install`, or set UAV2X_ARDUCOPTER")


@pytest.fixture
def processes(tmp_path):
    """Starts commands in a scratch folder, and kills whatever is left of them."""
    started = Processes(tmp_path, {**os.environ, "XDG_STATE_HOME": str(tmp_path / "state")})
    yield started
    started.kill_all()


@pytest.fixture(params=["builtin", "arducopter"])
def make_field(request, tmp_path):
    """Makes vehicles, so that one test flies `builtin` in CI, and ArduCopter where there is one."""
    from tests.support.copters import Airfield
    from tests.support.stepped import ArducopterField

    if request.param == "builtin":
        yield Airfield
        return
    binary, fields = request.getfixturevalue("arducopter"), []

    def make(*arguments, **options):
        fields.append(ArducopterField(binary, tmp_path, (), *arguments, **options))
        return fields[-1]

    yield make
    for field in fields:
        field.fleet.close()
