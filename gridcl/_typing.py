"""Type aliases shared by the package."""

import os
from typing import Any

import numpy as np

Array = np.ndarray[Any, np.dtype[Any]]
PathLike = str | os.PathLike[str]
