"""The bundle's entry point."""

import os
import runpy
import sys

import shipped_kernels

# The program starts itself again with Python's words for running one of these.
_HELPERS = (
    "unspeckle._pipeline.preview.precompile",
    "unspeckle._pipeline.preview.rehearsal",
    "unspeckle._runtime.helper",
)

os.environ["NUMBA_CACHE_LOCATOR_CLASSES"] = "frozen_cache.BundleLocator"
shipped_kernels.use()
if sys.platform == "linux":
    # The loader has read this already; a file manager that we start must not inherit it.
    os.environ["LD_LIBRARY_PATH"] = os.environ.get("LD_LIBRARY_PATH_ORIG", "")

if sys.argv[1:3] == ["-P", "-m"] and sys.argv[3:] and sys.argv[3] in _HELPERS:
    del sys.argv[:3]
    runpy.run_module(sys.argv[0], run_name="__main__")
else:
    from unspeckle._cli.main import main

    sys.exit(main())
