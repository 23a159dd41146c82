"""Kernels for systems. They are traced and compiled at run time, once the flux is known."""
