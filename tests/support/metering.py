"""A rig that meters, and the simulator's truth at each measured loading and each point."""

from statistics import fmean

from support.rigs import HYDROGEN, merged, rated_for

SIEVERTS = merged(
    HYDROGEN,
    rated_for(20),
    {"protocol": {"leak_window": "1 min"}},
    {"reservoir": {"volume": "400 mL", "u_volume": "1 mL"}, "supply": {"gases": ["He", "H2"]}},
)
ALLOY = {
    "name": "alloy",
    "material": "LaNi5",
    "mass": "20 g",
    "porosity": 0.55,
    "particle_diameter": "50 um",
    "clearance": "15 mm",
}


class Witness:
    def __init__(self, bench):
        self._sim = bench.sim
        self._fault = None
        self._shots_k = []
        #: For each shot and dose with a loading: its error and its uncertainty, in mol/kg.
        self.loading_errors = []
        #: Each point's event, with the true k during its shots.
        self.points = []
        bench.RE.subscribe(self._note, "event")

    def after_the_first_dose(self, fault):
        self._fault = fault

    def _note(self, _name, document):
        data = document["data"]
        if data.get("u_loading_mol_kg", 0) > 0:
            error = data["loading_mol_kg"] - self._sim.true_loading()
            self.loading_errors.append((error, data["u_loading_mol_kg"]))
            if self._fault:
                self._sim.inject(self._fault)
                self._fault = None
        if data.get("role") == "repeat":
            self._shots_k.append(self._sim.true_k())
        if "k_apparent" in data:
            self.points.append((data, fmean(self._shots_k or [self._sim.true_k()])))
            self._shots_k = []
