"""Samples of hyperbolic systems."""
