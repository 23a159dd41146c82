"""Axes, grids and stencils, and the layout of F on them."""
