"""Moved to scenarios.files.formats."""

from scenarios.files.formats import DATA_SUFFIXES

__all__ = ["DATA_SUFFIXES"]
