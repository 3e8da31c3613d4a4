"""Where the bundle keeps its compiled kernels: in the user's cache, since it may be read-only."""

from pathlib import Path

from numba.core.caching import UserWideCacheLocator


class BundleLocator(UserWideCacheLocator):
    """Frozen modules have relative paths, which Numba would resolve against the launch folder."""

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        return "-".join(["bundle", *Path(py_file).parent.parts[-3:]])
