"""The radios of one slot, numbered in rows, and the loss between any two of them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from radio_channel.arrays import Bools, Floats, Ints, freeze_arrays
from radio_channel.channel import Channel, Kind, Places, Selection


@dataclass(frozen=True, eq=False)
class Radios:
    """The radios of one kind. It is read-only."""

    kind: Kind
    ids: tuple[int, ...]
    positions_m: Floats  # (radios, 3)
    cell_loss_db: Floats  # (radios, cells), with the obstruction
    max_powers_dbm: Floats  # (radios,)

    def __post_init__(self) -> None:
        freeze_arrays(self)

    def select(self, rows: Selection) -> "Radios":
        own = rows[self.kind]
        return Radios(
            self.kind,
            tuple(self.ids[row] for row in own.tolist()),
            self.positions_m[own],
            self.cell_loss_db[own[:, None], rows["cell"]],
            self.max_powers_dbm[own],
        )


class RadioTable:
    """Gives each radio a row: the users' radios in the order of their kinds, and then the cells.

    The UAVs come first, so a UAV has the same row here as in a view.
    """

    def __init__(self, channel: Channel, *users: Radios) -> None:
        self.channel = channel
        self.users = {radios.kind: radios for radios in users}
        self.first: dict[Kind, int] = {}  # the first row of each kind
        row = 0
        for radios in users:
            self.first[radios.kind], row = row, row + len(radios.ids)
        self.first["cell"] = row

    def __len__(self) -> int:
        return self.first["cell"] + len(self.channel.cells)

    @cached_property
    def names(self) -> list[tuple[Kind, int]]:
        """The kind and the ID of the radio in each row."""
        users = [(kind, name) for kind, radios in self.users.items() for name in radios.ids]
        return [*users, *(("cell", name) for name in self.channel.cell_ids)]

    def rows(self, kind: Kind) -> Ints:
        return np.arange(self.first[kind], self._end(kind))

    def are(self, kind: Kind, rows: Ints) -> Bools:
        return (rows >= self.first[kind]) & (rows < self._end(kind))

    def select(self, rows: Selection) -> "RadioTable":
        users = (radios.select(rows) for radios in self.users.values())
        return RadioTable(self.channel.select(rows), *users)

    def with_uavs_at(self, positions_m: Floats, cell_loss_db: Floats) -> "RadioTable":
        uavs, *others = self.users.values()
        moved = replace(uavs, positions_m=positions_m, cell_loss_db=cell_loss_db)
        return RadioTable(self.channel, moved, *others)

    def cell_loss_db(self) -> Floats:
        """Join the losses from each user's radio to each cell."""
        return np.concatenate([radios.cell_loss_db for radios in self.users.values()])

    def loss_db(self, receivers: Ints) -> Floats:
        """Work out the loss from each user's radio (rows) to some of those radios (columns)."""
        loss_db = np.empty((self.first["cell"], len(receivers)))
        for kind, radios in self.users.items() if len(receivers) else ():
            if (columns := self.are(kind, receivers)).any():
                at_m = radios.positions_m[receivers[columns] - self.first[kind]]
                loss_db[:, columns] = self._loss_to_db(Places(kind, at_m[None]))
        return loss_db

    def _loss_to_db(self, receivers: Places) -> Floats:
        users = (radios for radios in self.users.values() if radios.ids)
        senders = (Places(radios.kind, radios.positions_m[:, None]) for radios in users)
        return np.concatenate([self.channel.loss_db(places, receivers) for places in senders])

    def _end(self, kind: Kind) -> int:
        return len(self) if kind == "cell" else self.first[kind] + len(self.users[kind].ids)
