"""The style and the helpers that all the plots share."""

from pathlib import Path

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from uav2x_common.errors import InputError

LINE_STYLES = ("-", "--", ":", "-.", (0, (8, 2)), (0, (3, 1, 1, 1, 1, 1)), (0, (1, 3)))
MARKERS = "os^Dvp*X<>"
DPI = 200
# A name with dollar signs in it must stay text, and not become mathematics.
# Publishers refuse Type 3 fonts, and an SVG's text should stay editable.
styled = rc_context(
    {
        "text.parse_math": False,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "pdf.fonttype": 42,
        "svg.fonttype": "none",
    }
)


def label_axes(axes: Axes, label: str, percent: bool = False) -> None:
    axes.set_ylabel(label)
    axes.grid(alpha=0.3)
    if percent:
        axes.yaxis.set_major_formatter(PercentFormatter(1.0))


def add_legend(figure: Figure, axes: Axes, columns: int) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=columns, frameon=False)


@styled
def save_figure(figure: Figure, file: Path) -> None:
    try:
        figure.savefig(file, dpi=DPI)
    except ValueError as error:
        raise InputError(f"{file}: {error}") from None
