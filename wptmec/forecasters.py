"""Forecasters for the policy `sliding-window`, and the base class for your own."""

from policies.forecasters import Forecaster, FromPast, FromStatistics, NoisyTruth

__all__ = ["Forecaster", "FromPast", "FromStatistics", "NoisyTruth"]
