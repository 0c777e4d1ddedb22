"""How well lone points are found, and whether the advice holds on the simulated rig."""

import shutil
import sys
import tempfile
from pathlib import Path

from hotbed.analysis.beds import fit_table

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import beds
from support.advice import measure, narrowing_from

TABLES = 100
SAMPLE = {"name": "a", "porosity": 0.41, "particle_diameter": "1 mm", "clearance": "15 mm"}
STARTS = {
    "glass in N2": ("glass", [("N2", kelvin, 1.2e5) for kelvin in (353, 323, 293)]),
    "Cu-btc in N2": ("Cu-btc", [("N2", kelvin, 1.2e5) for kelvin in (393, 353, 313)]),
    "Cu-btc in He and N2": (
        "Cu-btc",
        [(gas, kelvin, 1.2e5) for gas in ("He", "N2") for kelvin in (373, 313, 253)],
    ),
}


def lone_points() -> None:
    found = alarms = 0
    for seed in range(TABLES):
        table = beds.simulated_table(seed, **beds.LIKE_THE_DEMO)
        alarms += bool(fit_table(table)[0].findings)
        (fit,) = fit_table(beds.with_lone_point(table, seed))
        found += [finding.kind for finding in fit.findings] == ["outlier_point"]
    print(f"Of {TABLES} simulated tables: a point 8 % off is the one finding in {found}")
    print(f"  and {alarms} clean ones raise any finding")


def advice(name: str, material: str, conditions: list) -> None:
    sample = {**SAMPLE, "material": material}
    with tempfile.TemporaryDirectory() as scratch:
        before = measure(Path(scratch, "start"), sample, conditions)
        for one in before.advice[:2]:
            folder = shutil.copytree(Path(scratch, "start"), Path(scratch, one.change))
            got = narrowing_from(one, before, folder, sample)
            print(f"{name}, simulated: {one.message}; it did by {100 * got:.1f} %", flush=True)


if __name__ == "__main__":
    lone_points()
    for name, start in STARTS.items():
        advice(name, *start)
