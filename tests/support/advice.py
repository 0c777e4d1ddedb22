"""Takes a fit's advice on the simulated rig."""

from hotbed.analysis.beds import fit_table
from hotbed.devices import load_rig
from hotbed.profiles import open_session
from hotbed.store import load_table
from support.rigs import BRISK, rig_settings


def measure(folder, sample, conditions, repeats=3):
    """Run these (gas, K, Pa) points into the folder; returns the fit of all that it then holds."""
    sweeps = {}
    for gas, kelvin, pascal in conditions:
        sweeps.setdefault((gas, float(f"{pascal:.2g}")), []).append(f"{kelvin} K")
    tables = [
        {"gas": gas, "pressures": [f"{pascal} Pa"], "temperatures": kelvins, "repeats": repeats}
        for (gas, pascal), kelvins in sweeps.items()
    ]
    with open_session(load_rig(rig_settings(BRISK)), folder, index=False) as session:
        session.run({"sample": sample, "sweep": tables})
    return fit_table(load_table(folder), advise=True)[0]


def narrowing_from(advice, before, folder, sample, repeats=3):
    """The fraction by which taking the advice narrows ks0."""
    taken = {**sample, "filling": "2"} if advice.change == "filling" else sample
    after = measure(folder, taken, advice.conditions, repeats)
    return 1 - after.parameters["ks0"].u / before.parameters["ks0"].u
