"""One cell's measured losses, and their means over small blocks of space."""

from dataclasses import dataclass

import numpy as np

from radio_channel.arrays import Bools, Floats, Ints

MAX_BLOCKS = 1800  # Kriging's work grows with the cube of this.
SMALLEST_BLOCK_M = np.array([5.0, 5.0, 1.25])


@dataclass(frozen=True)
class Blocks:
    """Means over blocks. Each counts as one place, so a long hover does not outweigh the rest."""

    offsets_m: Floats
    loss_db: Floats
    sizes: Ints  # the rows in each
    flight_shares: Floats  # (blocks, flights): how much of each block each flight measured


@dataclass(frozen=True)
class CellSamples:
    """One cell's losses. Offsets are from the antenna, and flights are numbered from 0."""

    offsets_m: Floats
    loss_db: Floats
    flights: Ints

    def only(self, chosen: Bools) -> "CellSamples":
        return CellSamples(self.offsets_m[chosen], self.loss_db[chosen], self.flights[chosen])

    def in_blocks(self) -> Blocks:
        block_m = SMALLEST_BLOCK_M
        while (count := (blocks := self._block_numbers(block_m)).max() + 1) > MAX_BLOCKS:
            block_m = block_m * max(np.sqrt(count / MAX_BLOCKS), 1.05)
        sizes = np.bincount(blocks)
        offsets_m = np.column_stack(
            [np.bincount(blocks, axis) / sizes for axis in self.offsets_m.T]
        )
        shares = np.zeros((count, self.flights.max() + 1))
        np.add.at(shares, (blocks, self.flights), 1 / sizes[blocks])
        return Blocks(offsets_m, np.bincount(blocks, self.loss_db) / sizes, sizes, shares)

    def _block_numbers(self, block_m: Floats) -> Ints:
        places = ((self.offsets_m - self.offsets_m.min(axis=0)) // block_m).astype(np.int64).T
        keys = np.ravel_multi_index(tuple(places), tuple(places.max(axis=1) + 1))
        numbers: Ints = np.unique(keys, return_inverse=True)[1]
        return numbers
