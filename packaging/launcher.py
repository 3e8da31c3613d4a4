"""The bundle's entry point."""

import multiprocessing
import os
import sys

import shipped_kernels

os.environ["NUMBA_CACHE_LOCATOR_CLASSES"] = "frozen_cache.BundleLocator"
shipped_kernels.use()
multiprocessing.freeze_support()  # a worker process is this program, started again
if sys.platform == "linux":
    # The loader has read this already; a file manager that we start must not inherit it.
    os.environ["LD_LIBRARY_PATH"] = os.environ.get("LD_LIBRARY_PATH_ORIG", "")
    os.environ["PYINSTALLER_RESET_ENVIRONMENT"] = "1"  # so a worker sets that path up again

if os.environ.get(shipped_kernels.BUILDING):
    from unspeckle._pipeline.preview.warmup import warm_up

    warm_up()
else:
    from unspeckle._cli.main import main

    sys.exit(main())
