"""A run's slots as CSV tables."""

from pathlib import Path

from uav2x.record.files import write_csv
from uav2x.record.run_folder import RunFolder

SLOT_COLUMNS = ["slot", "decision_ms", "planned_sum_rate", "sum_rate", "budget_exhausted"]
UAV_COLUMNS = [
    *("speed_mps", "mode", "relay", "planned_rate", "rate", "outage", "snr_db", "progress_m"),
    *("cache_bytes", "sensed_bytes", "delivered_bytes", "dropped_bytes", "phase", "missed"),
    *("link_limited", "expired_bytes", "cell", "rsrp_dbm", "downlink_sinr_db", "no_coverage"),
    *("power_dbm", "handover_from", "ping_pong", "interrupted_s"),
    *("energy_j", "battery_j", "age_s", "carried_bytes"),
]
CU_COLUMNS = ["rate", "cell", "power_dbm"]
SENSOR_COLUMNS = [
    *("collector", "planned_rate", "rate"),
    *("sensed_bytes", "collected_bytes", "delivered_bytes", "age_s"),
]
AXES = ["east_m", "north_m", "up_m"]
NOWHERE = (None, None, None)


def export_tables(folder: RunFolder) -> list[Path]:
    names = {uav.id: uav.name for uav in folder.scenario().uav}
    slots, uavs, cus = (folder.path / f"{table}.csv" for table in ("slots", "uavs", "cus"))
    write_csv(
        slots,
        [*SLOT_COLUMNS, "replaced"],
        ([*_pick(r, SLOT_COLUMNS), r.replaced and r.replaced.rule] for r in folder.slots()),
    )
    write_csv(
        uavs,
        ["slot", "id", "name", *AXES, *(f"planned_{a}" for a in AXES), "subchannels", *UAV_COLUMNS],
        (
            [
                *(record.slot, uav.id, names[uav.id]),
                *(uav.position_m or NOWHERE),
                *(uav.planned_position_m or NOWHERE),
                _spaced(uav.subchannels),
                *_pick(uav, UAV_COLUMNS),
            ]
            for record in folder.slots()
            for uav in record.uavs
        ),
    )
    write_csv(
        cus,
        ["slot", "id", "subchannels", *CU_COLUMNS],
        (
            [record.slot, cu.id, _spaced(cu.subchannels), *_pick(cu, CU_COLUMNS)]
            for record in folder.slots()
            for cu in record.cus
        ),
    )
    if not folder.scenario().sensor:
        return [slots, uavs, cus]
    write_csv(
        sensors := folder.path / "sensors.csv",
        ["slot", "id", "subchannels", *SENSOR_COLUMNS],
        (
            [record.slot, one.id, _spaced(one.subchannels), *_pick(one, SENSOR_COLUMNS)]
            for record in folder.slots()
            for one in record.sensors
        ),
    )
    return [slots, uavs, cus, sensors]


def _pick(record: object, names: list[str]) -> list[object]:
    return [getattr(record, name) for name in names]


def _spaced(subchannels: tuple[int, ...]) -> str:
    return " ".join(map(str, subchannels))
