import pytest
from hypothesis import given
from hypothesis import strategies as st

from sitl.ardupilot.parameter_file import read_parameters
from sitl.ardupilot.parameters import parameter_text
from tests.support.scenarios import RELAY, listed, scenario
from tests.support.stepped import arducopter_rig
from uav2x.scenario.build import build_fleet_config
from uav2x.scenario.expand import expand
from uav2x.scenario.warnings import warnings_for
from uav2x_common.errors import InputError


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


def test_hexadecimal_values_locks_and_includes(tmp_path):
    (tmp_path / "common").mkdir()
    (tmp_path / "common/base.parm").write_text("RTL_ALT 100\nLOG_BITMASK 0x0F\n@include more.parm")
    (tmp_path / "common/more.parm").write_text("NOTE: 1/2/2014 Frame : X\nFENCE_ENABLE 1 @READONLY")
    (file := tmp_path / "mine.parm").write_text("@include common/base.parm\nRTL_ALT=900")
    assert read_parameters(file) == {"RTL_ALT": 900, "LOG_BITMASK": 15, "FENCE_ENABLE": 1}


@given(
    st.dictionaries(
        st.from_regex(r"[A-Z]{2,5}_[A-Z0-9]{1,5}", fullmatch=True), st.integers(-9999, 9999)
    ),
    st.data(),
)
def test_a_file_is_read_whichever_way_each_line_is_written(tmp_path, values, data):
    forms = ["{} {}", "{},{}.0", "{}={:#x}", "{}\t{} @READONLY", "1\t1\t{}\t{}\t9", " {} {} # why"]
    lines = (data.draw(st.sampled_from(forms)).format(*pair) for pair in values.items())
    (file := tmp_path / "mine.parm").write_text(
        data.draw(st.sampled_from(["\n", "\r\n"])).join(lines)
    )
    assert read_parameters(file) == {n: v for n, v in values.items() if n != "MAV_SYSID"}


@pytest.mark.parametrize(
    ("includes", "cause"),
    [
        (lambda number: "@include 0.parm", "includes itself"),
        (lambda number: f"@include {number + 1}.parm", "over the limit"),
        (lambda number: f"@include {number + 1}.parm\n" * 99 * (number < 6), "over the limit"),
        (lambda number: "@include gone.parm", "line 1: there is no file"),
    ],
    ids=["a cycle", "too deep", "too many", "missing"],
)
def test_includes_have_limits(tmp_path, includes, cause):
    for number in range(12):
        (tmp_path / f"{number}.parm").write_text(includes(number))
    with pytest.raises(InputError, match=cause):
        read_parameters(tmp_path / "0.parm")


# What would stop a simulated vehicle, from a hexacopter with a CAN GPS and a turned autopilot.
DUMP = """
FRAME_CLASS,2 FRAME_TYPE,0 SCHED_LOOP_RATE,400 SIM_RATE_HZ,1200 AHRS_ORIENTATION,4 EK3_IMU_MASK,7
INS_ACC_ID,3408138 INS_GYR_ID,3408138 INS_ACCOFFS_X,0.31 INS_ACC3OFFS_X,0.1 COMPASS_DEV_ID,97539
COMPASS_OFS_X,-120 COMPASS_PRIO1_ID,97539 GPS_TYPE,9 GPS1_TYPE,9 CAN_P1_DRIVER,1 BATT_MONITOR,4
BATT_ARM_VOLT,22 BATT_LOW_VOLT,21 FS_THR_ENABLE,1 SERIAL0_PROTOCOL,-1 SERVO1_FUNCTION,36
NET_ENABLE,1 MOT_PWM_TYPE,6 MOT_THST_HOVER,0.15 ATC_RAT_RLL_P,0.04 RNGFND1_TYPE,25 PRX1_TYPE,5
STAT_BOOTCNT,212 FENCE_TOTAL,6 FORMAT_VERSION,120 SYSID_THISMAV,7 WPNAV_SPEED_UP,200 RTL_ALT,2500
FENCE_ALT_MAX,90
""".replace(" ", "\n")


def test_what_the_simulation_depends_on_is_kept_and_named(tmp_path):
    small = "FRAME_TYPE 0\nSCHED_LOOP_RATE 400\nSIM_RATE_HZ 1200\nATC_RAT_RLL_P 0.1"
    for text, gain in ((small, 0.1), (DUMP, None)):
        values = written(tmp_path, text)
        assert [values[name] for name in ("SIM_RATE_HZ", "SCHED_LOOP_RATE", "FRAME_TYPE")] == [
            200,
            100,
            1,
        ]
        assert values.get("ATC_RAT_RLL_P") == gain
        files = [str(tmp_path / "mine.parm")]
        (warning,) = warnings_for(
            expand(scenario(RELAY, vehicle="ardupilot", ardupilot__parameter_files=files))
        )
        assert all(
            name in warning for name in ("FRAME_TYPE 1", "SIM_RATE_HZ 200", "SCHED_LOOP_RATE 100")
        )
    assert (values["RTL_ALT"], "COMPASS" in warning) == (2500, True)


def test_a_dump_of_a_real_vehicle_flies(arducopter, tmp_path):
    (file := tmp_path / "dump.param").write_text(DUMP)
    with arducopter_rig(arducopter, tmp_path, (file,), path=((0, 0, 20), (60, 0, 20))) as rig:
        rig.reach().fly(10, slots=15)
        assert rig.field.position_m == pytest.approx((60, 0, 20), abs=1)
        assert rig.reach("landed", "return").top_m == pytest.approx(25, abs=1)
