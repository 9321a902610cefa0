"""How the resting voltage of a lithium-polymer pack follows its charge.

It is the usual rule of thumb. A lithium-ion pack has more charge at each voltage than it says.
"""

from uav2x_common.energy import interpolated

FULL_CELL_V = 4.2
COULOMBS_PER_MAH = 3.6
# The share of the charge that is left, and one cell's voltage.
CURVE = ((0.0, 3.27), (0.05, 3.61), (0.1, 3.69), (0.4, 3.8), (0.6, 3.87), (1.0, FULL_CELL_V))


def resting_v(charge: float, full_v: float) -> float:
    return interpolated(CURVE, charge) * full_v / FULL_CELL_V


def charge_at(voltage_v: float, full_v: float) -> float:
    cell_v = voltage_v / full_v * FULL_CELL_V
    return interpolated([(row_v, charge) for charge, row_v in CURVE], cell_v)
