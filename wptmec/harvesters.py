"""Non-linear harvesters, for `System(harvester=...)`."""

from simulator.harvesters import LogisticHarvester, TableHarvester, ThresholdHarvester

__all__ = ["LogisticHarvester", "TableHarvester", "ThresholdHarvester"]
