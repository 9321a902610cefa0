"""Turns a decision into the table of links. This is the one place that knows each kind of link."""

import numpy as np

from bs_controller.cells.measurements import Measurements
from bs_controller.scheduling.decision import Decision
from radio_channel.arrays import Bools, Floats, Ints, at_cells
from radio_channel.channel import Kind
from radio_channel.links import Links, joined
from radio_channel.radios import RadioTable
from radio_channel.sinr import DIRECT


def links_in(decision: Decision, radios: RadioTable, cells: Measurements) -> Links:
    """List a link for each UAV, each CU and each sensor. An idle one has no subchannels."""
    from_uavs = _from_uavs(decision, radios, cells)
    parts = [
        from_uavs,
        _uplinks(radios, "cu", cells.of_cus, decision.cu_subchannels, decision.cu_powers_dbm),
    ]
    if radios.users["sensor"].ids:
        parts.append(_from_sensors(decision, radios, from_uavs.cells))
    return joined(parts)


def uav_cells_in(decision: Decision, cells: Measurements) -> Ints:
    return cells.of_uavs if decision.uav_cells is None else decision.uav_cells


def open_loop_dbm(radios: RadioTable, kind: Kind, cells: Ints) -> Floats:
    """Work out what power control gives radios in those cells, on one subchannel."""
    own = radios.users[kind]
    loss_db = at_cells(own.cell_loss_db, cells)
    return radios.channel.power_control.wanted_dbm(loss_db, own.max_powers_dbm)


def _uplinks(
    radios: RadioTable, kind: Kind, cells: Ints, subchannels: Bools, wanted_dbm: Floats | None
) -> Links:
    if wanted_dbm is None:
        wanted_dbm = open_loop_dbm(radios, kind, cells)
    control, max_dbm = radios.channel.power_control, radios.users[kind].max_powers_dbm
    powers_dbm = control.sent_dbm(wanted_dbm.astype(float), subchannels.sum(axis=1), max_dbm)
    cells = cells.astype(np.int64)
    receivers = radios.first["cell"] + cells
    return Links(radios.rows(kind), receivers, subchannels, powers_dbm, cells, np.ones(len(cells)))


def _from_uavs(decision: Decision, radios: RadioTable, measured: Measurements) -> Links:
    """List the uplinks, which a handover interrupts, and the U2U links, which it does not."""
    cells, is_direct = uav_cells_in(decision, measured), decision.relays == DIRECT
    links = _uplinks(radios, "uav", cells, decision.uav_subchannels, decision.uav_powers_dbm)
    return links._replace(
        receivers=np.where(is_direct, links.receivers, decision.relays),
        airtime=np.where(is_direct, measured.airtime(cells), 1.0),
    )


def _from_sensors(decision: Decision, radios: RadioTable, uav_cells: Ints) -> Links:
    """List the links to collectors. A sensor is in its collector's cell, and has a fixed power."""
    senders, powers_dbm = radios.rows("sensor"), radios.users["sensor"].max_powers_dbm
    collectors, subchannels = decision.sensor_links(len(senders))
    receivers = np.where(collectors == DIRECT, radios.first["cell"], collectors.astype(np.int64))
    cells = np.append(uav_cells, 0)[collectors]
    return Links(senders, receivers, subchannels, powers_dbm, cells, np.ones(len(senders)))
