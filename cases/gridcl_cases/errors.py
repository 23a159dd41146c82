"""The one error of this package."""


class NoExactSolution(ValueError):
    """The problem lies outside what the exact methods can solve."""
