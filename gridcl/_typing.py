"""Type aliases shared by the package."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np

Array = np.ndarray[Any, np.dtype[Any]]
PathLike = str | os.PathLike[str]
Progress = Callable[[float], None]  # takes the share of the work that is done
