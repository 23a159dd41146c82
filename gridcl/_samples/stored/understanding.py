"""The names by which the run layer imports `read`."""

from gridcl._samples.stored.read import FileOptions as Hints
from gridcl._samples.stored.read import SampleSet as Understanding
from gridcl._samples.stored.read import read_samples as understand

__all__ = ["Hints", "Understanding", "understand"]
