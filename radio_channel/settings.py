"""The scenario's [radio] table."""

from pydantic import Field

from protocol.common.settings import SettingsTable


class RadioSettings(SettingsTable, frozen=True):
    """The comments give each key's symbol in the paper. docs/scenario.md describes the keys."""

    model: str = "paper"  # or uma-av, rma-av, umi-av, FILE.py:CLASS, or an entry point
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
