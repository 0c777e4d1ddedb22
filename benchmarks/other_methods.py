"""Accuracy of the other methods on simulated curves, and of the heated-sphere reduction.

Usage: python benchmarks/other_methods.py
"""

import os
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
TESTS = Path(__file__).resolve().parents[1] / "tests"
sys.path.insert(0, str(TESTS))

import numpy as np  # noqa: E402
import pandas as pd  # noqa: E402

from hotbed.analysis import flow  # noqa: E402
from hotbed.analysis.methods import flash, hot_wire, needle_probe  # noqa: E402
from support.other_methods import line_source, noisy, probe, rear_face, wandering  # noqa: E402

SEEDS = range(10)


def wire_errors():
    time = np.arange(1, 1001) / 100
    for k, rho_c in ((0.03, 1e5), (0.2, 1.5e6), (5.0, 2e6)):
        rise = line_source(time, k, rho_c, 5 * k, 2.5e-5)
        for seed in SEEDS:
            result = hot_wire(time, noisy(rise, 2e-3, seed), 5 * k)
            yield result.k / k - 1, result.valid


def probe_errors():
    for k, rho_c, contact, step_s in ((0.03, 1e5, 100, 3), (0.2, 7e5, 400, 1), (2.5, 2e6, 1e3, 1)):
        time = step_s * np.arange(1.0, 601.0)
        rise = probe(time, k, rho_c, 5 * k, 6e-4, contact=contact)
        for seed in SEEDS:
            result = needle_probe(time, noisy(rise, 2e-3, seed), 5 * k)
            yield result.k / k - 1, result.valid


def flash_errors():
    time = np.linspace(-0.5, 5, 1101)
    for biot, pulse in ((0, 1e-9), (0.1, 1e-9), (0.5, 0.1)):
        rise = rear_face(time, 1e-6, 2e-3, biot=biot, pulse=pulse)
        for seed in SEEDS:
            result = flash(time, noisy(rise, 5e-3, seed), 2e-3, pulse_s=pulse)
            yield result.alpha / 1e-6 - 1, result.valid


def wandering_errors(method):
    """The error and u, without the allowances for power and thickness, which a simulation lacks."""
    time = np.linspace(-0.5, 5, 300) if method is flash else 2 * np.arange(1.0, 301.0)
    rise = {
        hot_wire: lambda: line_source(time, 0.2, 7e5, 1.0, 2.5e-5),
        needle_probe: lambda: probe(time, 0.2, 7e5, 1.0, 6e-4),
        flash: lambda: rear_face(time, 1e-6, 2e-3, biot=0.1),
    }[method]()
    for seed in range(100, 140):
        curve = noisy(rise, 2e-3, seed) + wandering(time.size, 5e-3, seed)
        if method is flash:
            result = flash(time, curve, 2e-3, u_thickness_m=0)
            yield result.alpha / 1e-6 - 1, result.u_alpha / 1e-6, result.valid
        else:
            result = method(time, curve, 1.0, u_scale=1e-6)
            yield result.k / 0.2 - 1, result.u_k / 0.2, result.valid


def sphere_errors():
    measured = pd.read_csv(TESTS / "data/flow/measured_inputs.csv")
    expected = pd.read_csv(TESTS / "data/flow/results.csv")
    for (_, point), result in zip(measured.iterrows(), expected.itertuples(), strict=True):
        test = flow.heated_sphere(
            power_W=point.q_elec_W,
            surface_K=[point[f"T_surf{n}_K"] for n in (1, 2, 3, 4, "5_reconstructed")],
            gas_K=[point.T_gas1_K, point.T_gas2_K],
            pressure_Pa=point.p_Pa,
            mass_flow_kg_s=1.0,  # enters only Re
            diameter_m=0.06,
            bed_area_m2=0.08997,
            emissivity=0.045,
        )
        yield test.h / result.h_corrected_W_per_m2_K - 1, test.nusselt / result.Nu_corrected - 1


def main():
    cases = {"hot wire, k": wire_errors, "needle probe, k": probe_errors, "flash, α": flash_errors}
    for name, case in cases.items():
        errors, valid = np.array(list(case())).T
        worst = 100 * abs(errors).max()
        print(f"{name}: worst {worst:.2f} % (target 1), {valid.sum():.0f} of {len(valid)} valid")
    for method in (hot_wire, needle_probe, flash):
        errors, u, valid = np.array(list(wandering_errors(method))).T
        print(
            f"{method.__name__}, wandering noise: rms {100 * np.sqrt(np.mean(errors**2)):.1f} %, "
            f"{np.sum(abs(errors) < 2 * u)} of {len(u)} within 2u (target 90 %), "
            f"{valid.sum():.0f} valid"
        )
    errors = 100 * abs(np.array(list(sphere_errors())))
    h, nusselt = errors.max(axis=0)
    print(
        f"heated sphere, {len(errors)} points: worst h {h:.2f} %, Nu {nusselt:.2f} % (target 1.5)"
    )


if __name__ == "__main__":
    main()
