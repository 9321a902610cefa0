"""Measured or ray-traced losses on a 3D grid. docs/reference/radio-maps.md describes the file."""

import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from radio_channel.arrays import Floats
from uav2x_common.errors import InputError, errors_in

FORMAT = 1
AXES = ("up_m", "north_m", "east_m")  # in the order of the losses' dimensions, after the cell
MAX_BYTES = 2**30  # unpacked
MAX_BORDER_M = 20.0


@dataclass(frozen=True, eq=False)
class RadioMap:
    """`loss_db` and `weight` have the shape (cells, up, north, east)."""

    cell_ids: tuple[int, ...]
    axes_m: tuple[Floats, ...]  # up, north and east
    loss_db: Floats  # with the antenna's gain. NaN where it is not known.
    weight: Floats  # from 1 where the map holds, to 0 where the formula does

    def save(self, file: Path) -> None:
        arrays: dict[str, Any] = dict(zip(AXES, self.axes_m, strict=True))
        # Half precision keeps a loss to 0.06 dB.
        arrays |= {name: getattr(self, name).astype(np.float16) for name in ("loss_db", "weight")}
        np.savez_compressed(file, format=FORMAT, cell_ids=self.cell_ids, **arrays)

    def of_cell(self, cell: int) -> "CellMap | None":
        if cell not in self.cell_ids:
            return None
        index = self.cell_ids.index(cell)
        return CellMap(self.axes_m, self.loss_db[index], self.weight[index])


class CellMap:
    """One cell's layer, interpolated linearly. It hands over to a formula without a jump."""

    def __init__(self, axes_m: tuple[Floats, ...], loss_db: Floats, weight: Floats) -> None:
        weight = np.where(np.isnan(loss_db), 0, weight)
        # A border of zero weight takes the map out gradually beyond its edges.
        values = np.stack(
            [np.pad(part, 1) for part in (weight, weight * np.nan_to_num(loss_db))], -1
        )
        self._interpolate = scipy.interpolate.RegularGridInterpolator(
            [_with_border(axis_m) for axis_m in axes_m], values, bounds_error=False, fill_value=0.0
        )

    def weight(self, positions_m: Floats) -> Floats:
        return self._at(positions_m)[..., 0]

    def blended_db(self, positions_m: Floats, formula_db: Floats) -> Floats:
        values = self._at(positions_m)
        return values[..., 1] + (1 - values[..., 0]) * formula_db

    def _at(self, positions_m: Floats) -> Floats:
        values: Floats = self._interpolate(positions_m.reshape(-1, 3)[:, ::-1])
        return values.reshape(*positions_m.shape[:-1], 2)


def _with_border(axis_m: Floats) -> Floats:
    step_m = min(np.diff(axis_m).max(initial=0) or MAX_BORDER_M, MAX_BORDER_M)
    return np.concatenate([[axis_m[0] - step_m], axis_m, [axis_m[-1] + step_m]])


def read_radio_map(file: Path) -> RadioMap:
    with errors_in(str(file)):
        return _checked(_read_arrays(file))


def _read_arrays(file: Path) -> dict[str, NDArray[Any]]:
    try:
        with zipfile.ZipFile(file) as archive:
            is_too_large = sum(member.file_size for member in archive.infolist()) > MAX_BYTES
        if not is_too_large:
            with np.load(file, allow_pickle=False) as stored:
                names = {"format", "cell_ids", "loss_db", "weight", *AXES} & set(stored)
                return {name: np.asarray(stored[name]) for name in names}
    except OSError as error:
        raise InputError(error.strerror or str(error)) from None
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, MemoryError) as error:
        raise InputError(f"not a .npz file of plain arrays: {error}") from None
    raise InputError(f"unpacked, it is larger than the limit of {MAX_BYTES // 2**20} MiB")


def _checked(arrays: dict[str, NDArray[Any]]) -> RadioMap:
    for name in ("format", "cell_ids", *AXES, "loss_db"):
        if name not in arrays:
            raise InputError(f"a radio map needs an array named `{name}`")
        if name == "format" and arrays[name].ravel().tolist() != [FORMAT]:
            raise InputError(
                f"its `format` is {arrays[name]}, and this uav2x reads format {FORMAT}"
            )
    for name, array in arrays.items():
        if array.dtype.kind not in "biuf":
            raise InputError(f"`{name}` should hold numbers, not {array.dtype}")

    cell_ids = np.atleast_1d(arrays["cell_ids"])
    if cell_ids.ndim > 1 or (cell_ids % 1 != 0).any() or len(set(cell_ids)) < len(cell_ids):
        raise InputError("`cell_ids` should be a list of different whole numbers")
    axes_m = tuple(np.atleast_1d(arrays[name]).astype(float) for name in AXES)
    for name, axis_m in zip(AXES, axes_m, strict=True):
        is_list = axis_m.ndim == 1 and len(axis_m) and np.isfinite(axis_m).all()
        if not (is_list and (np.diff(axis_m) > 0).all()):
            raise InputError(f"`{name}` should be a list of rising coordinates")

    shape = (len(cell_ids), *map(len, axes_m))
    loss_db, weight = arrays["loss_db"], arrays.get("weight", np.broadcast_to(1.0, shape))
    for name, array in (("loss_db", loss_db), ("weight", weight)):
        if array.shape != shape:
            raise InputError(
                f"`{name}` has the shape {array.shape}, not {shape}: cells, up, north and east"
            )
    _check_values(loss_db, weight)
    return RadioMap(
        tuple(map(int, cell_ids)), axes_m, loss_db.astype(np.float32), weight.astype(np.float32)
    )


def _check_values(loss_db: Floats, weight: Floats) -> None:
    if np.isinf(loss_db).any():
        raise InputError(
            "`loss_db` has infinite values. Write a high loss, such as 200, where no signal "
            "arrives, or NaN where the formula should hold"
        )
    if np.isnan(loss_db).all():
        raise InputError("`loss_db` is NaN everywhere")
    if not (loss_db > 1).any():
        raise InputError("`loss_db` should be a loss in dB, such as 100, and not a gain or a power")
    if not ((weight >= 0) & (weight <= 1)).all():
        raise InputError("`weight` should be between 0 and 1")
