import pytest

from protocol.common.errors import InputError
from sitl.ardupilot.parameters import parameter_text, read_parameters
from tests.support.scenarios import RELAY, listed, scenario
from uav2x.scenario.build import build_fleet_config
from uav2x.scenario.expand import expand


def written(tmp_path, text):
    (file := tmp_path / "mine.parm").write_text(text)
    config = build_fleet_config(
        expand(scenario(RELAY, ardupilot__parameter_files=[str(file)])), [1], tmp_path
    )
    return {
        name: float(value) for name, value in map(str.split, parameter_text(config).splitlines())
    }


@pytest.mark.parametrize("line", ["WPNAV_SPEED_UP 300", "WP_SPD_UP,3", "1\t1\tWP_SPD_UP\t3.0\t9"])
def test_a_users_value_reaches_both_names(tmp_path, line):
    values = written(tmp_path, f"# mine\n{line}  # gentle\nSYSID_THISMAV 7\n")
    assert (values["WPNAV_SPEED_UP"], values["WP_SPD_UP"]) == (300, 3)
    assert "SYSID_THISMAV" not in values


def test_the_ekf_and_the_arming_checks_are_left_on(tmp_path):
    assert not {"ARMING_CHECK", "ARMING_SKIPCHK", "AHRS_EKF_TYPE"} & written(tmp_path, "").keys()


@pytest.mark.parametrize(("checks", "skipped"), [(1, 0), (0, -1), (2 | 8, ~(2 | 8 | 1))])
def test_the_arming_mask_is_inverted_between_its_names(tmp_path, checks, skipped):
    assert written(tmp_path, f"ARMING_CHECK {checks}")["ARMING_SKIPCHK"] == skipped
    assert written(tmp_path, f"ARMING_SKIPCHK {skipped}")["ARMING_CHECK"] == checks


@pytest.mark.parametrize("line", ["FRAME_CLASS", "FRAME_CLASS one", "WP_SPD 1,5", "WP_SPD nan"])
def test_a_bad_line_is_named(tmp_path, line):
    (file := tmp_path / "mine.parm").write_text(f"\n{line}")
    with pytest.raises(InputError, match=r"mine\.parm: line 2"):
        read_parameters(file)


def test_system_ids_are_never_shared(tmp_path):
    swarm = [{**listed([[0, 0, 9]])[0], "id": uav} for uav in (1, 251, 60_000)]
    config = build_fleet_config(
        expand(scenario(vehicle="builtin", uav=swarm)), [1, 251, 60_000], tmp_path
    )
    assert config.system_ids == {1: 1, 251: 2, 60_000: 3}
