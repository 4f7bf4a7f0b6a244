"""The reference answers for the wider model, from the folder `shared` beside a checkout."""

import json
from pathlib import Path

import numpy as np

import wptmec
from wptmec.harvesters import TableHarvester


def wider_references(shared: Path) -> dict[str, tuple[wptmec.Scenario, float]]:
    """Each case's scenario and optimal cost."""
    folder, cases = shared / "reference" / "wider", {}
    for name, case in json.loads((folder / "costs.json").read_text()).items():
        keys = case["system"]
        if table := keys.get("harvester"):
            keys["harvester"] = TableHarvester(table["received"], table["harvested"])
        with np.load(folder / f"{name}.npz") as arrays:
            cases[name] = wptmec.Scenario(wptmec.System(**keys), wptmec.Trace(**arrays)), case["cost"]
    return cases
