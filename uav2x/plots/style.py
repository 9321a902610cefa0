"""What all the plots share."""

from pathlib import Path

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from protocol.common.errors import InputError

LABELS = {
    "mean_sum_rate": "uplink sum-rate, bit/s/Hz",
    "mean_u2u_sum_rate": "U2U sum-rate, bit/s/Hz",
    "u2u_served_fraction": "U2U links served",
    "delivered_fraction": "data delivered",
    "outage": "U2U outage",
}
LINE_STYLES = ("-", "--", ":", "-.")
# A name with dollar signs in it must stay text, and not become mathematics.
styled = rc_context(
    {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}
)


def label_axes(axes: Axes, label: str, percent: bool = False) -> None:
    axes.set_ylabel(label)
    axes.grid(alpha=0.3)
    if percent:
        axes.yaxis.set_major_formatter(PercentFormatter(1.0))


def add_legend(figure: Figure, axes: Axes, columns: int) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=columns, frameon=False)


def save_figure(figure: Figure, file: Path) -> None:
    try:
        figure.savefig(file, dpi=110)
    except ValueError as error:
        raise InputError(f"{file}: {error}") from None
