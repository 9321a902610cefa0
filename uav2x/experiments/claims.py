"""The paper's claims, each with the test that decides it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from uav2x.experiments.paper import AT_LOW_R0, PaperPoint, PaperResults, with_share
from uav2x.experiments.statistics import Estimate, estimate, paired_ratio

# The paper says "about". A value is reproduced if our interval comes within this share of it.
ABOUT = 0.25
STABLE = 0.01
HEADER = ("claim", "paper", "ours", "reproduced")
LEAST_INSTANCES = 10  # With fewer, the intervals themselves are unsound.
PERCENT = "+.1%"
U2U = "mean_u2u_sum_rate"


class Claim(NamedTuple):
    """One row of claims.csv."""

    claim: str
    paper: str
    ours: Estimate
    form: str  # of our figure
    reproduced: bool | None  # None if the instances are too few to tell

    def row(self, instances: int) -> list[str]:
        is_known = self.reproduced is not None and instances >= LEAST_INSTANCES
        verdict = ("yes" if self.reproduced else "no") if is_known else "too few instances"
        verdict = "instances failed" if self.ours.missing else verdict
        return [self.claim, self.paper, self.ours.text(self.form), verdict]


def judge_claims(measured: PaperResults) -> Iterator[Claim]:
    yield from _gains(measured)
    yield from _trends(measured)
    for setting in (PaperPoint(), AT_LOW_R0[0]):
        r0, rate = setting.min_u2u_rate, mean_u2u_rate(measured, setting)
        yield Claim(f"Mean U2U rate, R0 = {r0:g}", f"over {r0:g}", rate, ".2f", rate.low > r0)


def mean_u2u_rate(measured: PaperResults, setting: PaperPoint) -> Estimate:
    """Estimate the rate of one U2U link in one slot."""
    totals = [rate and rate * setting.slots for rate in measured.samples(setting, U2U)]
    return paired_ratio(totals, measured.samples(setting, "u2u_links"))


def scheduler_rows(measured: PaperResults) -> Iterator[list[str]]:
    """Yield each scheduler's sum-rate, outage and U2U sum-rate, at the printed R0 and at 3."""
    for setting in (PaperPoint(), PaperPoint("greedy"), *AT_LOW_R0):
        uplink, u2u = estimate(measured.samples(setting)), estimate(measured.samples(setting, U2U))
        outage = measured.outage(setting)
        yield [
            str(setting.scheduler),
            f"{setting.min_u2u_rate:g}",
            uplink.text(".1f"),
            outage.text(".1%"),
            u2u.text(".1f"),
        ]


def _gains(measured: PaperResults) -> Iterator[Claim]:
    base, greedy = PaperPoint(), PaperPoint("greedy")
    for claim, paper, better, worse, metric in (
        ("ISASOA over greedy, R0 = 10", 0.10, base, greedy, "mean_sum_rate"),
        ("ISASOA over greedy, R0 = 3", 0.10, *AT_LOW_R0, "mean_sum_rate"),
        ("T = 50 over T = 30", 0.07, base, PaperPoint(slots=30), "mean_sum_rate"),
        ("200 m over 100 m", 0.03, base, PaperPoint(max_height_m=100.0), "mean_sum_rate"),
        ("Greedy's U2U rate over ISASOA's, R0 = 10", 0.05, greedy, base, U2U),
        ("Greedy's U2U rate over ISASOA's, R0 = 3", 0.05, *AT_LOW_R0[::-1], U2U),
    ):
        found = gain(measured, better, worse, metric)
        close = abs(found.mean - paper) <= found.margin + ABOUT * paper
        is_vague = close and found.margin > paper  # A wide enough interval is close to anything.
        yield Claim(claim, f"{paper:+.0%}", found, PERCENT, None if is_vague else close)


def _trends(measured: PaperResults) -> Iterator[Claim]:
    uavs = [PaperPoint(u2i_uavs=count) for count in (5, 15, 25)]
    shares = [with_share(PaperPoint(), share) for share in (0.1, 0.3, 0.5)]
    deadlines = [PaperPoint(slots=slots) for slots in (30, 50, 70)]
    for subject, span, points, metric, slope, bend in (
        ("Sum-rate with N", "5 to 25 U2I UAVs", uavs, "mean_sum_rate", 1, -1),
        ("Sum-rate with the U2U share", "0.1 to 0.5", shares, "mean_sum_rate", -1, -1),
        ("U2U sum-rate with the U2U share", "0.1 to 0.5", shares, U2U, 1, -1),
        ("Sum-rate with T", "30 to 70", deadlines, "mean_sum_rate", 1, 1),
    ):
        found = gain(measured, points[2], points[0], metric)
        way = "rises" if slope > 0 else "falls"
        yield Claim(f"{subject}, {span}", way, found, PERCENT, slope * found.mean > found.margin)
        first, middle, last = (measured.samples(point, metric) for point in points)
        curvature = estimate(
            None if a is None or b is None or c is None else a - 2 * b + c
            for a, b, c in zip(first, middle, last, strict=True)
        )
        pace = "ever faster" if bend == slope else "ever slower"
        holds = bend * curvature.mean > curvature.margin
        yield Claim(f"{subject}: second difference", f"{way} {pace}", curvature, "+.2f", holds)

    found = gain(measured, PaperPoint(max_speed_mps=20.0), PaperPoint(max_speed_mps=10.0))
    yield Claim("Sum-rate with v_max, 10 to 20", "rises", found, PERCENT, found.low > 0)
    found = gain(measured, PaperPoint(max_speed_mps=40.0), PaperPoint(max_speed_mps=30.0))
    stable = abs(found.mean) + found.margin < STABLE
    yield Claim(
        "Sum-rate with v_max, 30 to 40", f"stable (under {STABLE:.0%})", found, PERCENT, stable
    )


def gain(
    measured: PaperResults, better: PaperPoint, worse: PaperPoint, metric: str = "mean_sum_rate"
) -> Estimate:
    ratio = paired_ratio(measured.samples(better, metric), measured.samples(worse, metric))
    return replace(ratio, mean=ratio.mean - 1)
