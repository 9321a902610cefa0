"""A sweep's results: its rows, its tables and its figure."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from pandas import DataFrame

from uav2x.experiments.instances import METRICS
from uav2x.experiments.statistics import Estimate, estimate
from uav2x.plots.curves import CurvePoint, Curves, Panel, plot_curves
from uav2x.plots.labels import key_label, setting_label
from uav2x.plots.style import LINE_STYLES, save_figure
from uav2x.record.files import write_csv
from uav2x.scenario.plugins import short_name
from uav2x_common.errors import InputError

FIGURE_FORMATS = ("png", "pdf", "svg")
MEAN_COLUMNS = ("metric", "instances", "mean", "ci95_low", "ci95_high", "missing", "mean_of_rest")
Row = dict[str, Any]


class Sweep(list[Row]):
    """The rows of results.csv. `varied` has the keys that were varied, and then `scheduler`."""

    def __init__(self, rows: Iterable[Row], varied: Sequence[str], folder: Path) -> None:
        super().__init__(rows)
        self.varied, self.folder = list(varied), folder

    def table(self) -> DataFrame:
        return DataFrame(self).astype(dict.fromkeys(METRICS, float))

    def means(self) -> DataFrame:
        """Build the table of means.csv."""
        return DataFrame(list(self._mean_rows()), columns=[*self.varied, *MEAN_COLUMNS])

    def estimates(self, metric: str) -> list[tuple[Row, Estimate]]:
        """Estimate each point's mean over the seeds, unless an instance there lacks the figure."""
        return [(point, _mean(rows, metric)) for point, rows in self._points()]

    def plot(
        self, metric: str | Iterable[str] = "mean_sum_rate", file: str | Path | None = None
    ) -> Figure:
        """Draw a panel for each metric. The first key is the x axis, and the rest make curves."""
        panels = []
        for name in checked_metrics(metric):
            curves: Curves = {}
            for point, found in self.estimates(name):
                for key in point.keys() & {"scheduler", "radio.model"}:
                    point[key] = short_name(point[key])
                x = point.pop(self.varied[0])
                label = ", ".join(itertools.starmap(setting_label, point.items()))
                curves.setdefault(label, []).append(
                    CurvePoint(x, found.mean, found.margin, found.missing, found.samples)
                )
            panels.append(Panel(name, curves))
        schedulers = len({row["scheduler"] for row in self})
        is_grouped = 1 < schedulers < len(panels[0].curves) <= schedulers * len(LINE_STYLES)
        figure = plot_curves(panels, key_label(self.varied[0]), schedulers if is_grouped else 0)
        if file:
            save_figure(figure, Path(file))
        return figure

    def write_tables(self) -> None:
        write_csv(self.folder / "results.csv", list(self[0]), (list(row.values()) for row in self))
        write_csv(self.folder / "means.csv", [*self.varied, *MEAN_COLUMNS], self._mean_rows())

    def _repr_html_(self) -> str:
        return str(self.table().to_html(max_rows=20, notebook=True))

    def _points(self) -> Iterator[tuple[Row, list[Row]]]:
        groups = itertools.groupby(self, key=lambda row: {key: row[key] for key in self.varied})
        return ((point, list(rows)) for point, rows in groups)

    def _mean_rows(self) -> Iterator[list[object]]:
        for metric in METRICS:
            for point, rows in self._points():
                found = _mean(rows, metric)
                rest = estimate(row[metric] for row in rows).mean if found.missing else math.nan
                figures = found.samples, found.mean, found.low, found.high, found.missing, rest
                yield [*point.values(), metric, *figures]


def _mean(rows: list[Row], metric: str) -> Estimate:
    found = estimate(row[metric] for row in rows)
    # A run that needed no U2U link has no share of them served, and that hides no bad result.
    is_harmless = metric == "u2u_served_fraction" and not any(row["error"] for row in rows)
    return found if is_harmless else found.whole()


def checked_metrics(metric: str | Iterable[str]) -> list[str]:
    return _checked(metric, METRICS, "metrics")


def checked_formats(suffix: str | Iterable[str]) -> list[str]:
    return _checked(suffix, FIGURE_FORMATS, "formats")


def _checked(chosen: str | Iterable[str], known: Sequence[str], noun: str) -> list[str]:
    names = [chosen] if isinstance(chosen, str) else list(chosen)
    for name in names or [""]:
        if name not in known:
            raise InputError(f"{name!r} is not one of the {noun}: {', '.join(known)}")
    return names
