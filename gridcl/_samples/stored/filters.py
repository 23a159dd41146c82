"""HDF5's compression filters, of which h5py brings only a few."""

import contextlib
import importlib
from collections.abc import Callable
from typing import Any

import h5py

from gridcl._errors import GridclError
from gridcl._samples.stored.lazy import Key
from gridcl._typing import Array

_REGISTERED = {
    4: "szip",
    307: "bzip2",
    32001: "Blosc",
    32004: "LZ4",
    32008: "Bitshuffle",
    32013: "ZFP",
    32015: "Zstandard",
    32017: "SZ",
    32024: "SZ3",
    32026: "Blosc2",
}


def _missing(dataset: Any) -> list[str]:
    settings = dataset.id.get_create_plist()
    filters = [settings.get_filter(k) for k in range(settings.get_nfilters())]
    return [
        f"{_REGISTERED.get(code) or label.decode(errors='replace') or 'unnamed'} (number {code})"
        for code, _, _, label in filters
        if not h5py.h5z.filter_avail(code)
    ]


def filtered(dataset: Any, what: str) -> Callable[[Key], Array]:
    """Its reader. A filter may be optional, so only a failed read shows that it is needed."""
    if _missing(dataset):
        with contextlib.suppress(ImportError):
            importlib.import_module("hdf5plugin")  # which registers its filters

    def read(key: Key) -> Array:
        try:
            return dataset[key]
        except OSError:
            if not (missing := _missing(dataset)):
                raise
        raise GridclError(
            f"{what} is compressed with the HDF5 filter {' and '.join(missing)}, which is not "
            "installed. Run `pip install hdf5plugin`; for a filter that it lacks, set "
            "HDF5_PLUGIN_PATH."
        )

    return read
