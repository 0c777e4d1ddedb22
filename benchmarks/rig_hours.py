"""Rig-hours and accuracy of predicted pacing against the fixed timetable, on the simulator.

Usage: python benchmarks/rig_hours.py [SEEDS]
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from statistics import fmean

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from hotbed import plans
from hotbed.core.runs import Run
from hotbed.devices import RigSettings, load_rig
from hotbed.profiles.engine import RigEngine

WIDE = ["150 degC", "120 degC", "90 degC", "60 degC", "30 degC", "0 degC", "-30 degC"]
STEPS = [f"{p:.3g} Pa" for p in np.geomspace(1e5, 5, 13)]
CASES = {
    "glass beads, N2": {
        "sample": {"material": "glass", "porosity": 0.38, "particle_diameter": "1.5 mm"},
        "sweep": [{"gas": "N2", "pressures": ["1.2 bar"], "temperatures": WIDE}],
    },
    "Cu-btc, He and N2": {
        "sample": {
            "material": "Cu-btc",
            "porosity": 0.415,
            "particle_diameter": "3.76 mm",
            "particle_shape": "cylinder",
        },
        "sweep": [
            {"gas": "He", "pressures": ["1.2 bar"], "temperatures": WIDE},
            {"gas": "N2", "pressures": ["1.2 bar"], "temperatures": WIDE[::-1]},
        ],
    },
    "fine silica, 13 pressures": {
        "sample": {
            "material": "silica",
            "porosity": 0.9,
            "particle_diameter": "20 um",
            "particle_shape": "broken",
            "particle_density": "2200 kg/m^3",
            "specific_heat": "740 J/(kg K)",
        },
        "sweep": [{"gas": "N2", "pressures": STEPS, "temperatures": ["25 degC"]}],
        "simulator": {"parameters": {"ks0": 1.3, "n": 0.3}},
    },
}
BEDS = {
    "as modelled": {},
    "lag doubled": {"lag_scale": 2.0},
    "second time constant": {"slow_share": 0.2, "slow_lag": "1 h"},
}


def simulate(case: str, pacing: str, bed: str, seed: int) -> dict[str, float]:
    spec = CASES[case]
    simulator = {"seed": seed, **spec.get("simulator", {}), **BEDS[bed]}
    rig = load_rig(RigSettings.model_validate({"simulator": simulator}))
    campaign = plans.load_campaign(
        {
            "sample": {"name": "benchmark", "clearance": "15 mm", **spec["sample"]},
            "activation": {"temperature": "150 degC"},
            "sweep": spec["sweep"],
            "measurement": {"pacing": pacing},
        },
        rig.settings,
    )
    documents: list[list] = []
    engine = RigEngine(rig)
    engine.subscribe(lambda name, _: documents.append([]), "start")
    engine.subscribe(lambda name, document: documents[-1].append((name, document)))
    began = rig.clock.now()
    engine(plans.campaign(rig, campaign))
    sweeps = [run for run in map(Run.from_documents, documents) if run.kind == "sweep"]
    points = [point for run in sweeps for point in run.streams["points"]]
    pulses = list(rig.sim.sensor.pulses)
    errors = []
    for run in sweeps:
        for point in run.streams["points"]:
            # The dry bed in pure gas, at the temperature that hotbed assigned to the point.
            shots = [s for s in run.streams["primary"] if s["point"] == point["point"]]
            pulse = min(pulses, key=lambda pulse: abs(pulse.start - shots[-1]["fired_at"]))
            truth = rig.sim.truth.dry_k(point["gas"], point["temperature_K"], pulse.pressure_Pa)
            errors.append(point["k"] / truth - 1)
    temperatures = [423.15, *(point["temperature_K"] for point in points)]
    ramps = sum(map(rig.settings.physical.ramp_time, temperatures, temperatures[1:]))
    counted = [
        shot["duration_s"] + rig.bridge.driver.drift_s
        for run in sweeps
        for shot, result in zip(run.streams["primary"], run.streams["reduced"], strict=True)
        if result["accepted"]
    ]
    return {
        "hours": sum(run.stop["time"] - run.start["time"] for run in sweeps) / 3600,
        "floor": (ramps + sum(counted)) / 3600,
        "error": 100 * float(np.max(np.abs(errors))),
        "estimate": 100
        * (plans.estimate_duration(campaign, rig.settings) / (rig.clock.now() - began) - 1),
    }


def main(seeds: int) -> None:
    variants = [("timetable", "as modelled"), *(("predict", bed) for bed in BEDS)]
    with ProcessPoolExecutor() as pool:
        jobs = {
            (case, *variant): [pool.submit(simulate, case, *variant, seed) for seed in range(seeds)]
            for case in CASES
            for variant in variants
        }
        print(f"Simulated; {seeds} seeds. Targets: ratio 0.5; error 0.5 % (1 % off the model).")
        print(f"{'':<60}hours  floor  ratio  worst k error  worst estimate")
        for (case, pacing, bed), futures in jobs.items():
            results = [future.result() for future in futures]
            hours = fmean(result["hours"] for result in results)
            if pacing == "timetable":
                baseline = hours
            print(
                f"{f'{case}: {pacing}, {bed}':<60}{hours:5.1f}  "
                f"{fmean(result['floor'] for result in results):5.1f}  {hours / baseline:5.2f}  "
                f"{max(result['error'] for result in results):11.2f} %  "
                f"{max((result['estimate'] for result in results), key=abs):+12.0f} %",
                flush=True,
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 5)
