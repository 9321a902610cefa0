import json

import numpy as np
import pytest

from tests.support.radio import summed_gain_dbi, uav_loss_db
from tests.support.signal_logs import (
    FLIGHTS_M,
    MAST,
    MAST_FLAG,
    circuit_m,
    degrees,
    free_space_dbm,
    lopsided_dbm,
    save_flights,
)
from uav2x import load_scenario
from uav2x.scenario.radio import build_medium
from uav2x.sites.cell_fit import FREE_SPACE, MODELS, SECTOR
from uav2x.sites.fit import Mast, fit_site, samples_by_cell
from uav2x.sites.signal_log import read_signal_logs
from uav2x_common.geometry.site import Site


def fitted(files):
    mast, log = Mast(*MAST, 2e9, 15.2), read_signal_logs(files, Site((*MAST[:2], 0)), None)
    return fit_site(samples_by_cell(log, mast, []), mast), log.warnings


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_three_short_flights_become_a_site_that_predicts_a_fourth_and_flies(processes):
    folder = processes.folder
    printed = processes.uav2x("fit", *save_flights(folder, lopsided_dbm), MAST_FLAG, "--out=site")
    assert "Flights: 3" in printed.stdout
    assert (printed.stderr, "no better" in printed.stdout) == ("", False)
    assert (folder / "site/fit.png").stat().st_size > 20_000

    fourth_m = circuit_m(42, 110)
    rows = np.column_stack([degrees(fourth_m), fourth_m[:, 2]])
    np.savetxt(folder / "fourth.csv", rows, "%.7f", ",", header="lat,lon,alt", comments="")
    predicted = processes.uav2x("predict", "site/scenario.toml", "fourth.csv", "--json")
    rsrp_dbm = [point["rsrp_dbm"]["7"] for point in json.loads(predicted.stdout)["points"]]
    truth_dbm = lopsided_dbm(fourth_m)
    assert rms(rsrp_dbm - truth_dbm) < 1.5 < 4 < np.std(truth_dbm - free_space_dbm(fourth_m))

    site = load_scenario(folder / "site/scenario.toml")
    outwards_m = np.linspace([100, 0, 35], [1100, 0, 35], 1001)
    loss_db = uav_loss_db(build_medium(site), outwards_m)[:, 0]
    formula = build_medium(
        site.model_copy(update={"radio": site.radio.model_copy(update={"map": None})})
    )
    assert np.abs(np.diff(loss_db)).max() < 0.5
    assert loss_db[-300:] == pytest.approx(uav_loss_db(formula, outwards_m[-300:])[:, 0])

    processes.uav2x("run", "site/scenario.toml", "--vehicle=ideal", "--out=run")
    summary = json.loads((folder / "run/summary.json").read_text())
    assert (summary["warnings"], summary["delivered_fraction"]) == ([], 1)
    (folder / "site/site.npz").unlink()
    away = ("--set=uav=[{id=1, path=[[0, 900, 40]]}]", "--out=away")
    assert "measured region" in processes.uav2x("run", "run/scenario.toml", *away).stdout


def test_where_free_space_is_the_truth_the_fit_says_that_it_is_no_better(tmp_path):
    site, _ = fitted(save_flights(tmp_path, free_space_dbm))
    assert site.model == FREE_SPACE
    assert "no better than free space, whose held-out error is 2.0 dB" in site.verdict


def test_a_sector_antenna_is_found_again(tmp_path):
    def sector_dbm(places_m):
        east_m, north_m, up_m = (places_m - [0, 0, MAST[2]]).T
        off_axis_deg = (np.degrees(np.arctan2(east_m, north_m)) - 250 + 180) % 360 - 180
        elevation_deg = np.degrees(np.arctan2(up_m, np.hypot(east_m, north_m)))
        gains = [summed_gain_dbi(*at, 0, 1) for at in zip(off_axis_deg, elevation_deg, strict=True)]
        return free_space_dbm(places_m) + gains

    site, _ = fitted(save_flights(tmp_path, sector_dbm))
    assert (site.model, site.fallback(7).antenna.azimuth_deg) == (SECTOR, 250)


def test_what_belongs_to_one_flight_does_not_flatter_the_error(tmp_path):
    """Held-out rows would be predicted to within their noise, from their neighbours."""

    def with_own_ripple_dbm(places_m):
        waves = {20: 5, 35: 7, 50: 9}[places_m[0, 2]]
        return free_space_dbm(places_m) + 6 * np.sin(waves * np.arctan2(*places_m[:, :2].T))

    site, _ = fitted(save_flights(tmp_path, with_own_ripple_dbm, noise_db=0.5))
    assert min(map(site.held_out.error_db, MODELS)) > 4
    assert site.model == FREE_SPACE


def test_a_lone_flight_is_fitted_with_a_warning(tmp_path):
    site, (warning,) = fitted(save_flights(tmp_path, lopsided_dbm)[:1])
    assert "only one flight" in warning
    assert len(site.held_out.cells[7].loss_db) == len(FLIGHTS_M[0])
