import pytest

from uav2x_common.errors import InputError
from uav_agent.autopilot.connection import AutopilotConnection
from uav_agent.config import parse


def test_flags_win_over_the_environment_and_that_over_the_file(tmp_path):
    file = tmp_path / "agent.toml"
    file.write_text(
        'id = 1\nmavlink = "ideal"\nbs = "file:1"\nkeys = "k"\nmax_height_m = 50', "utf-16"
    )
    environment = {"UAV2X_ID": "2", "UAV2X_BS": "env:1", "UAV2X_ARM": "true"}
    config, _ = parse(["--config", str(file), "--id", "3"], environment)
    assert (config.id, config.bs, config.max_height_m, config.arm) == (3, "env:1", 50, True)
    assert config.keys == str(tmp_path / "k")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id = 1", "give --mavlink"),
        ("id = 0\nmavlink = 'ideal'", ">= 1 - at `id`"),
        ("id = 1\nmavlink = 'ideal'\nmax_heigth_m = 5", "unknown field `max_heigth_m`"),
        ("id = 1\nmavlink = 'ideal'\nmax_speed_mps = nan", "max_speed_mps"),
    ],
)
def test_bad_settings_name_their_cause(tmp_path, text, cause):
    (tmp_path / "agent.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        parse([], {"UAV2X_CONFIG": str(tmp_path / "agent.toml")})


@pytest.mark.parametrize("address", ["com3", "tcp:host", "udp:127.0.0.1:99999"])
def test_a_bad_mavlink_address_is_refused(address):
    with pytest.raises(InputError, match="is not"):
        AutopilotConnection(address)
