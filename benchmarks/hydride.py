"""The hydride example against the simulator's truth: its loadings, its k, and a slow leak.

``python benchmarks/hydride.py accuracy`` runs one part: demo, accuracy or leak.
"""

import logging
import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np
from campaign import demo as timed_demo

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from hotbed import plans
from hotbed.analysis.hydrides import find_hydride
from hotbed.devices.sim.settings import Fault
from hotbed.profiles.examples import example_files
from support.metering import Witness
from support.rigs import Bench

FILES = example_files("hydride")
CAMPAIGN, RIG = (tomllib.loads(path.read_text("utf-8")) for path in FILES.values())
CAPACITY_MOL_KG = find_hydride("LaNi5").capacity_mol_kg
SEEDS = range(101, 106)
# Under vacuum, in Pa/s. The rig's leak test fails at 0.008.
LEAKS = (2.0, 50.0)


def demo() -> None:
    with tempfile.TemporaryDirectory() as folder:
        timed_demo(folder, "hydride", target_s=60)


def accuracy() -> None:
    print("seed: worst loading error, of capacity and over u; points; within 2u; median; trips")
    every_point = []
    for seed in SEEDS:
        bench = Bench(RIG, simulator={"ideal": False, "seed": seed})
        witness = Witness(bench)
        bench.RE(plans.campaign(bench.rig, CAMPAIGN))
        every_point += witness.points
        print(f"{seed}: {_loadings(witness)}; {_conductivities(witness.points)}; ", end="")
        print(bench.sim.violations, flush=True)
        for warning in bench.steps("warning"):
            print(f"  warning: {warning['detail']}")
        bench.close()
    print(f"all: {_conductivities(every_point)} (targets: 2 %, 2 u; 90 %; 3 %)")
    for name in dict.fromkeys(point["point"] for point, _ in every_point):
        alike = [(point, k) for point, k in every_point if point["point"] == name]
        errors = ", ".join(f"{100 * (point['k'] / k - 1):+.1f}" for point, k in alike)
        u = np.median([point["u_k"] / k for point, k in alike])
        print(f"  point {name}: errors {errors} %; u {100 * u:.1f} %")


def leak() -> None:
    print("a leak that opens after the first dose, when helium has found the cell tight")
    upward = {"sample": CAMPAIGN["sample"], "sweep": CAMPAIGN["sweep"][:1]}
    for rate in LEAKS:
        bench = Bench(RIG, simulator={"ideal": False, "seed": SEEDS[0], "activated": True})
        witness = Witness(bench)
        witness.after_the_first_dose(Fault(kind="leak", rate=f"{rate} Pa/s"))
        try:
            bench.RE(plans.campaign(bench.rig, upward))
            ending = "finished"
        except Exception as error:
            ending = f"ended by: {error}"
        print(f"{rate} Pa/s: {_loadings(witness)}; {ending}", flush=True)
        for warning in bench.steps("warning")[:3]:
            print(f"  warning: {warning['detail']}")
        bench.close()


def _loadings(witness: Witness) -> str:
    errors, u = np.abs(witness.loading_errors).T
    return f"{100 * errors.max() / CAPACITY_MOL_KG:.2f} %, {(errors / u).max():.2f} u"


def _conductivities(points: list[tuple[dict, float]]) -> str:
    """A point with no value counts as a miss."""
    found = np.array([(point["k"], point["u_k"], k) for point, k in points])
    errors = np.nan_to_num(np.abs(found[:, 0] - found[:, 2]), nan=np.inf)
    covered = np.mean(errors < 2 * found[:, 1])
    median = np.median(errors / found[:, 2])
    return f"{len(points)} points; {100 * covered:.0f} %; {100 * median:.2f} %"


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for part in sys.argv[1:] or ("demo", "accuracy", "leak"):
        {"demo": demo, "accuracy": accuracy, "leak": leak}[part]()
