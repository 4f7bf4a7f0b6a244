"""Figures, tables and report pages of sweeps and of the paper's study."""
