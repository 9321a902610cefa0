"""The five figures of the paper's Section VI, as sweeps on `ideal`."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from uav2x.experiments.instances import Instance, OnProgress, run_instances
from uav2x.experiments.journal import InstanceResult
from uav2x.experiments.statistics import Estimate, estimate, paired_ratio
from uav2x.plots.curves import CurvePoint, Curves, Panel, plot_curves
from uav2x.plots.style import save_figure
from uav2x.record.files import write_csv
from uav2x.scenario.load import load_scenario


class PaperPoint(NamedTuple):
    """A point in the paper's parameter space. The defaults are those of its Table II."""

    scheduler: str | type = "isasoa"
    slots: int = 50
    max_height_m: float = 200.0
    u2i_uavs: int = 15
    u2u_uavs: int = 5
    max_speed_mps: float = 10.0
    min_u2u_rate: float = 10.0
    changes: tuple[tuple[str, object], ...] = ()  # to any other scenario keys

    def overrides(self) -> dict[str, object]:
        keys = {
            "vehicle": "ideal",
            "scheduler": self.scheduler,
            "slots": self.slots,
            "swarm.max_height_m": self.max_height_m,
            "swarm.uavs": self.u2i_uavs + self.u2u_uavs,
            "swarm.edge_uavs": self.u2u_uavs,
            "flight.max_speed_mps": self.max_speed_mps,
            "radio.min_u2u_rate": self.min_u2u_rate,
            **dict(self.changes),
        }
        if isinstance(keys["scheduler"], type):  # Its first decision may have to compile code.
            keys["scheduling.deadline_s"] = 1e6
        return keys


@dataclass(frozen=True)
class PaperFigure:
    """One of the paper's figures. Each curve is a point, which `place` moves along the x axis."""

    name: str
    x_label: str
    xs: tuple[float, ...]
    place: Callable[[PaperPoint, float], PaperPoint]
    curves: dict[str, PaperPoint]
    metric: str = "mean_sum_rate"


def with_share(setting: PaperPoint, share: float) -> PaperPoint:
    return setting._replace(u2u_uavs=round(20 * share), u2i_uavs=20 - round(20 * share))


THREE = {
    "ISASOA, 200 m": PaperPoint(),
    "ISASOA, 100 m": PaperPoint(max_height_m=100.0),
    "greedy, 200 m": PaperPoint("greedy"),
}
SIX = {f"{name}, T = {t}": s._replace(slots=t) for t in (50, 30) for name, s in THREE.items()}
SHARES = (0.1, 0.2, 0.3, 0.4, 0.5)
SHARE_LABEL = "Share of the 20 UAVs that start in U2U mode"
FIGURES = (
    PaperFigure(
        "sum-rate-by-uavs",
        "UAVs that start in U2I mode",
        (5, 10, 15, 20, 25),
        lambda setting, x: setting._replace(u2i_uavs=int(x)),
        SIX,
    ),
    PaperFigure("sum-rate-by-u2u-share", SHARE_LABEL, SHARES, with_share, SIX),
    PaperFigure("u2u-rate-by-u2u-share", SHARE_LABEL, SHARES, with_share, SIX, "mean_u2u_sum_rate"),
    PaperFigure(
        "sum-rate-by-deadline",
        "Task completion time T (slots)",
        (30, 40, 50, 60, 70),
        lambda setting, x: setting._replace(slots=int(x)),
        THREE,
    ),
    PaperFigure(
        "sum-rate-by-speed",
        "Maximum speed (m/slot)",
        (10, 15, 20, 30, 40),
        lambda setting, x: setting._replace(max_speed_mps=float(x)),
        THREE,
    ),
)
AT_LOW_R0 = (PaperPoint(min_u2u_rate=3.0), PaperPoint("greedy", min_u2u_rate=3.0))


@dataclass(frozen=True)
class PaperResults:
    """The results at every setting, seed by seed."""

    results: dict[PaperPoint, list[InstanceResult]]
    # How many results of an earlier release were not used, for each reason.
    superseded: Counter[str] = field(default_factory=Counter)

    def samples(self, setting: PaperPoint, metric: str = "mean_sum_rate") -> list[float | None]:
        return [result.metrics.get(metric) for result in self.results[setting]]

    def outage(self, setting: PaperPoint) -> Estimate:
        """Estimate the share of U2U link-slots under R0, over all instances together."""
        links, served = (self.samples(setting, m) for m in ("u2u_links", "u2u_served_fraction"))
        failed = [n and n * (1 - (share or 0)) for n, share in zip(links, served, strict=True)]
        return paired_ratio(failed, links)

    def errors(self) -> list[str]:
        return [r.error for results in self.results.values() for r in results if r.error]


def figure_points() -> list[PaperPoint]:
    """List the points of every figure, and those that only the claims need."""
    placed = (f.place(curve, x) for f in FIGURES for curve in f.curves.values() for x in f.xs)
    return [*placed, *AT_LOW_R0]


def measure(
    points: Sequence[PaperPoint],
    instances: int,
    folder: Path,
    workers: int | None,
    cluster: str | None,
    progress: OnProgress,
) -> PaperResults:
    settings = list(dict.fromkeys(points))
    bases = [load_scenario(overrides=setting.overrides()) for setting in settings]
    seeds = range(1, instances + 1)
    papers = load_scenario()  # A changed radio or BS is flown with the paper's own swarms.
    jobs = [
        Instance(base.model_copy(update={"seed": seed}), papers if setting.changes else None)
        for seed in seeds
        for setting, base in zip(settings, bases, strict=True)
    ]
    outcomes = run_instances(jobs, folder, workers, cluster, progress)
    results = [outcome.result for outcome in outcomes]
    by_setting = {s: results[index :: len(settings)] for index, s in enumerate(settings)}
    return PaperResults(by_setting, Counter(one.superseded for one in outcomes if one.superseded))


def draw(figure: PaperFigure, measured: PaperResults, folder: Path, formats: Sequence[str]) -> None:
    values: Curves = {}
    outages: Curves = {}
    rows = []
    for name, curve in figure.curves.items():
        for x in figure.xs:
            setting = figure.place(curve, x)
            value = estimate(measured.samples(setting, figure.metric)).whole()
            outage = measured.outage(setting).whole()
            for curves, found in ((values, value), (outages, outage)):
                point = CurvePoint(x, found.mean, found.margin, found.missing, found.samples)
                curves.setdefault(name, []).append(point)
            figures = (value.mean, value.low, value.high, outage.mean, outage.low, outage.high)
            rounded = (round(number, 4) for number in figures)
            rows.append([name, x, value.samples, *rounded, value.missing])
    interval = ["ci95_low", "ci95_high"]
    header = [figure.metric, *interval, "outage", *(f"outage_{end}" for end in interval), "missing"]
    write_csv(folder / f"{figure.name}.csv", ["curve", "x", "instances", *header], rows)
    panels = [Panel(figure.metric, values), Panel("outage", outages)]
    plotted = plot_curves(panels, figure.x_label, colours=len(THREE))
    for suffix in formats:
        save_figure(plotted, folder / f"{figure.name}.{suffix}")
