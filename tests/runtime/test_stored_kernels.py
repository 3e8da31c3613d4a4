import os
import subprocess
import sys

MODULE = """
import numpy as np
from unspeckle._runtime.jit import kernel

@kernel
def doubled(values):
    return values * 2

@kernel
def total(values):
    return doubled(values).sum()
"""
SCRIPT = """
import sys, numpy, kernels
if "without internals" in sys.argv:
    from unspeckle._runtime import kernel_cache
    kernel_cache._register_runtime_symbols = lambda: sys.no_such_internal
print(kernels.doubled(numpy.arange(3.0))[2], len(kernels.doubled.stats.cache_hits))
if sys.argv[1:]:
    print(kernels.total(numpy.arange(3.0)))
"""


def test_cached_code_is_loaded_and_can_be_compiled_against(tmp_path):
    (tmp_path / "kernels.py").write_text(MODULE)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}

    def run(*words):
        command = [sys.executable, "-c", f"import sys; sys.path.append({str(tmp_path)!r}){SCRIPT}"]
        return subprocess.check_output([*command, *words], env=environment, text=True).split()

    assert run() == ["4.0", "0"]
    assert run("and a caller") == ["4.0", "1", "6.0"]
    assert run("without internals") == ["4.0", "1", "6.0"]


def test_scalar_kernels_run_as_plain_python_for_a_debugger():
    script = "import numpy, unspeckle; unspeckle.despeckle(numpy.eye(12) + 1, 'lee')"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    assert subprocess.call([sys.executable, "-c", script], env=environment) == 0
