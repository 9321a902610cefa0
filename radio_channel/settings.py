"""The scenario's tables for the radio and the cells. See docs/reference/scenario.md."""

from typing import Literal

from pydantic import Field

from uav2x_common.settings import Keywords, Options, PluginName, Point, SettingsTable

MAX_CELLS = 500
MAX_CELL_ID = 2**36 - 1  # NR's cell identity
AntennaKind = Literal["sector", "isotropic"]


class RadioSettings(SettingsTable, frozen=True):
    """The comments give each key's symbol in the paper."""

    model: PluginName = "paper"  # or uma-av, rma-av, umi-av, FILE.py:CLASS, or an entry point
    options: Options = Keywords()  # for the user's own model
    los: Literal["mean", "drawn"] = "mean"
    los_distance_m: float = Field(default=50.0, ge=0.1)  # TR 38.901's, for UMa and UMi
    map: str | None = None  # the file of a radio map
    subchannels: int = Field(default=10, ge=1, le=275)  # K. 275 is the widest NR carrier
    max_subchannels: int = Field(default=2, ge=1, le=275)  # chi_max, for one link
    subchannel_hz: float = Field(default=180e3, ge=1, le=1e9)
    carrier_hz: float = Field(default=1e9, ge=1e6, le=1e11)
    tx_power_dbm: float = Field(default=23.0, ge=-50, le=80)  # P_U, on each subchannel
    noise_dbm: float = Field(default=-96.0, ge=-200, le=0)  # sigma squared, on each subchannel
    min_u2u_rate: float = Field(default=10.0, ge=0, le=1000)  # R0, in bit/s/Hz
    snr_threshold_db: float = Field(default=10.0, ge=-1000, le=1000)  # gamma_th

    u2u_gain_db: float = Field(default=-31.5, ge=-200, le=50)  # G
    u2u_exponent: float = Field(default=2.0, ge=1, le=8)  # alpha
    los_excess_db: float = Field(default=1.0, ge=0, le=100)  # eta_LoS
    nlos_excess_db: float = Field(default=20.0, ge=0, le=100)  # eta_NLoS
    # a and b shape the probability of line of sight
    los_a: float = Field(default=12.0, gt=0, le=90)
    los_b: float = Field(default=0.135, gt=0, le=2)

    shadowing: bool = False
    # replaces the model's own deviation
    shadowing_db: float | None = Field(default=None, ge=0, le=30)
    # where the correlation has fallen to 1/e
    shadowing_distance_m: float = Field(default=50.0, ge=0.1)
    fading: bool = False
    rician_k_db: float = Field(default=10.0, ge=-100, le=100)  # direct over scattered power


class AntennaSettings(SettingsTable, frozen=True):
    """The keys that [[cell]] and [network] share."""

    antenna: AntennaKind | None = None  # a sector, unless a [network] has one cell at each site
    azimuth_deg: float = Field(default=30.0, ge=-360, le=360)
    downtilt_deg: float = Field(default=12.0, ge=-90, le=90)
    elements: int = Field(default=10, ge=1, le=256)
    null_floor_db: float = Field(default=15.0, ge=0, le=1000)
    extra_loss_db: float = Field(default=0.0, ge=-200, le=200)
    # On one resource element. This is 46 dBm over the 1,200 subcarriers of 20 MHz.
    reference_power_dbm: float = Field(default=15.2, ge=-60, le=80)


class CellSettings(AntennaSettings, frozen=True):
    """One [[cell]] table."""

    id: int = Field(ge=0, le=MAX_CELL_ID)
    position_m: Point


class NetworkSettings(AntennaSettings, frozen=True):
    """A hexagonal layout. `azimuth_deg` is that of each site's first sector."""

    sites: Literal[1, 7, 19] = 19
    sectors: int = Field(default=3, ge=1, le=6)
    spacing_m: float = Field(default=500.0, ge=1, le=25_000)


class PowerControlSettings(SettingsTable, frozen=True):
    p0_dbm: float = Field(default=-90.0, ge=-200, le=50)
    alpha: float = Field(default=1.0, ge=0, le=1)
