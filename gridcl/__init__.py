"""Whole probability distributions of viscous conservation laws with random data."""

from gridcl._errors import GridclError, GridclWarning

__all__ = ["GridclError", "GridclWarning"]
