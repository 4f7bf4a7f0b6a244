"""Moved to scenarios.files.layouts.part."""

from scenarios.files.layouts.part import ROLES

__all__ = ["ROLES"]
