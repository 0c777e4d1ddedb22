"""Every powder model with every form of the gas in its pores, evaluated all at once."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np

from hotbed.analysis.beds.evaluation import Bed, MissingQuantity, pore_gas
from hotbed.analysis.beds.models.rarefaction import ACCOMMODATIONS, BETA_FORMS, LENGTH_SCALES
from hotbed.analysis.beds.models.registry import MODELS, Model
from hotbed.analysis.gases import Array

# The best for each class of material in Sonnick et al. (2022).
FAVOURITES = {
    "swimm-aggregate/bauer/5/distribution": "any silica",
    "swimm-agglomerate/bauer/3/peak": "precipitated silica",
    "swimm-aggregate/bauer/2/distribution-pi6": "silica gel",
    "swimm-primary/song/5/primary": "glass spheres",
    "local-zehner-schlunder-aggregate/kaganer/1/distribution-pi6": "fumed silica",
}


class Combinations:
    """Those combinations whose sizes are known, for one powder at a list of conditions.

    The pore gas does not depend on the bed model or on the grain, so it is worked out once.
    """

    def __init__(self, quantities: Mapping[str, Any]) -> None:
        bed = Bed(quantities)
        bed.update(gas_state=bed["gas_state"])
        forms = list(product(ACCOMMODATIONS, BETA_FORMS))
        paths = [Bed({**bed, "accommodation": a, "beta_form": b})["beta_path_m"] for a, b in forms]
        bed["beta_path_m"] = np.array(paths)
        by_scale = {}
        for scale in LENGTH_SCALES:
            try:
                by_scale[scale] = pore_gas(bed, scale)
            except MissingQuantity:
                continue
        #: The names of the combinations of one model, after that model's own name.
        self.forms = [f"/{a}/{b}/{scale}" for a, b in forms for scale in by_scale]
        self._given = {
            **bed,
            "beta_path_m": np.repeat(bed["beta_path_m"], len(by_scale), axis=0),
            "kg": np.stack(list(by_scale.values()), axis=1).reshape(len(self.forms), -1),
        }

    def models(self) -> Iterator[Model]:
        """The powder models whose structure's size is known."""
        for model in MODELS.values():
            if model.family == "powder":
                try:
                    self.evaluate(model, ks=np.float64(1.0))
                except MissingQuantity:
                    continue
                yield model

    def evaluate(self, model: Model, **parameters: Any) -> Array:
        """k with a row for each of ``forms``. A parameter may have a row for each, too."""
        with np.errstate(all="ignore"):
            k = Bed({**model.defaults, **self._given, **parameters}).evaluate(model)
        return np.broadcast_to(k, np.broadcast_shapes(k.shape, self._given["kg"].shape))


def count_combinations() -> int:
    """How many there are when every size is known."""
    models = sum(model.family == "powder" for model in MODELS.values())
    return models * len(ACCOMMODATIONS) * len(BETA_FORMS) * len(LENGTH_SCALES)
