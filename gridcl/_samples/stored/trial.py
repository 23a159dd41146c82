"""The names by which the supply imports `diagnostics`."""

from gridcl._samples.stored.diagnostics import along_axes, first_values

__all__ = ["along_axes", "first_values"]
