"""Non-linear harvesters, for `System(harvester=...)`."""

from simulator.harvesters import LogisticHarvester, ThresholdHarvester

__all__ = ["LogisticHarvester", "ThresholdHarvester"]
