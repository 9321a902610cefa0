"""A cell's share of a view follows from the annotations of the view's fields."""

import dataclasses

import numpy as np
import pytest

from bs_controller.axes import Table, axes_of
from tests.support.scenarios import first_view

SENSORS = [{"id": 100 + n, "position_m": [300.0 * n - 600, 100, 0]} for n in range(5)]


@pytest.fixture(scope="module")
def view():
    return first_view(network={"sites": 1}, swarm={"uavs": 12, "cus": 9}, sensor=SENSORS)


def tables_in(view):
    return [view, *(part for part in vars(view).values() if isinstance(part, Table))]


def test_every_array_says_what_its_axes_are(view):
    for table in tables_in(view):
        for field in dataclasses.fields(table):
            if isinstance(getattr(table, field.name), np.ndarray):
                assert field.name in axes_of(type(table))


def test_each_radio_is_in_one_cell_with_its_own_figures(view):
    parts = [view.select(view.rows_in(column)) for column in range(3)]
    for ids_of in (lambda v: v.uav_ids, lambda v: v.cu_ids, lambda v: v.sensors.ids):
        assert sorted(name for part in parts for name in ids_of(part)) == list(ids_of(view))
    for column, part in enumerate(parts):
        rows = [view.uav_ids.index(uav) for uav in part.uav_ids]
        assert rows
        assert part.cells.ids == part.channel.cell_ids == (view.cells.ids[column],)
        assert (part.positions_m == view.positions_m[rows]).all()
        assert (part.cells.uav_loss_db[:, 0] == view.cells.uav_loss_db[rows, column]).all()
        assert part.level_snr == pytest.approx(view.level_snr[rows])
        sizes = {kind: len(radios.ids) for kind, radios in part.radios.users.items()}
        sizes |= {"cell": 1, "subchannel": view.radio.subchannels}
        for table in tables_in(part):
            for name, (_, axes) in axes_of(type(table)).items():
                values = getattr(table, name)
                shape = values.shape if isinstance(values, np.ndarray) else (len(values),)
                assert shape[: len(axes.names)] == tuple(sizes[axis] for axis in axes.names)
