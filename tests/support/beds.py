"""Simulated measurement tables: a bed model, with the errors that real fillings have."""

import numpy as np
import pandas as pd

from hotbed.analysis.beds import conductivity, fit_table

WIDE = (423, 373, 333, 313, 293, 283, 273, 263, 253, 243)
SHORT = (423, 383, 343, 303, 273, 243)
SWEEP_PA = np.geomspace(1e5, 5, 13)
EXACT = {"flattening": 0.0077, "accommodation_scale": 1.0, "emissivity": 0.9}
EXACT |= {"u_scale": 0.0, "u_particle_density": 0.0}
LIKE_THE_DEMO = {"fillings": 1, "temperatures": SHORT}


def simulated_table(
    seed=0,
    *,
    fillings=3,
    gases=("He", "N2"),
    temperatures=WIDE,
    pressures=(1.2e5,),
    repeats=3,
    noise=0.003,
    u_porosity=0.01,
    series_error=0.005,
    porosity=0.41,
    diameter=2e-3,
    model="zbs",
    **truth,
):
    """Each filling's stated porosity is off by ``u_porosity``, and each series by a factor."""
    random = np.random.default_rng(seed)
    parts = []
    for filling in range(1, fillings + 1):
        stated = porosity + random.uniform(-0.02, 0.02)
        real = stated + random.normal(0, u_porosity)
        for gas in gases:
            nominal = np.repeat([(t, p) for t in temperatures for p in pressures], repeats, axis=0)
            conditions = {
                "gas": gas,
                "temperature_K": nominal[:, 0] + random.normal(0, 0.1, len(nominal)),
                "pressure_Pa": nominal[:, 1],
                "particle_diameter_m": diameter,
                "particle_shape": "sphere",
            }
            k = conductivity(model, porosity=real, **conditions, **{"ks0": 0.5, "n": 0.2, **truth})
            k = k * np.exp(random.normal(0, series_error) + random.normal(0, noise, len(k)))
            labels = {"series": str(len(parts) + 1), "material": "grit", "filling": str(filling)}
            parts.append(pd.DataFrame({**labels, **conditions, "porosity": stated, "k_W_mK": k}))
    return pd.concat(parts, ignore_index=True)


def scaled(table, rows, by):
    """The table with k higher by a fraction in some rows."""
    return table.assign(k_W_mK=table.k_W_mK * (1 + rows * by))


def with_step(table, below_K=288, size=0.03):
    return scaled(table, table.temperature_K < below_K, size)


def with_first_shot(table, series="2", size=-0.02):
    return scaled(table, (table.series == series) & (table.index % 3 == 0), size)


def with_tilt(table, series="3", size=-0.13):
    """One series is right when coldest, and off by ``size`` when hottest."""
    share = (table.temperature_K - table.temperature_K.min()) / np.ptp(table.temperature_K)
    return scaled(table, table.series == series, size * share)


def with_offset(table, series="3", size=-0.13):
    return scaled(table, table.series == series, size)


def with_lone_point(table, seed=0, size=0.08):
    """One point of three shots, chosen at random, is too high or too low."""
    random = np.random.default_rng(seed)
    point = random.integers(len(table) // 3)
    return scaled(table, table.index // 3 == point, size * random.choice([-1, 1]))


def with_hysteresis(table, series="1", size=0.025, along="temperature_K"):
    """One series reads differently once it has passed its lowest temperature or pressure."""
    rows = table[table.series == series]
    turn = rows.index[rows[along] < rows[along].min() * 1.005][-1]
    return scaled(table, (table.series == series) & (table.index > turn), size)


def left_out_errors(rows, corrected=True):
    """For each row, predicted without its filling: the relative error, and whether within 2u."""
    errors, covered = [], []
    for filling, out in rows.groupby("filling"):
        (fit,) = fit_table(rows[rows.filling != filling])
        if not corrected:
            fit.scatter.gas_bias.clear()
        k, u_k, _ = fit.predict(out)
        errors += list(abs(k / out.k_W_mK - 1))
        covered += list(abs(k - out.k_W_mK) <= 2 * u_k)
    return np.array(errors), np.array(covered)


def crystal_ks(kelvin):
    """Phonons scatter at the walls and on one another, which gives a peak near 130 K."""
    return 1 / (0.6 * (100 / kelvin) ** 3 + 0.03 * kelvin * np.exp(-300 / kelvin))


def crystal_table(seed=0, **design):
    """Fillings of that crystal in He and H2, from 77 to 293 K."""
    kelvins = (293, 250, 215, 180, 150, 125, 105, 90, 77)
    usual = {"gases": ("He", "H2"), "temperatures": kelvins, "u_porosity": 0.003, **design}
    table = simulated_table(seed, **usual)
    bed = {name: table[name].to_numpy() for name in table.columns[3:-1]}
    ratio = conductivity("zbs", ks=crystal_ks(bed["temperature_K"]), **bed)
    return table.assign(k_W_mK=table.k_W_mK * ratio / conductivity("zbs", ks0=0.5, n=0.2, **bed))
