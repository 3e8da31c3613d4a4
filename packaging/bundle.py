"""Build the self-contained program in dist/. Run by: python3 packaging/start.py --bundle"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import PyInstaller.__main__

PACKAGING = Path(__file__).resolve().parent
ROOT = PACKAGING.parent
BUNDLE = ROOT / "dist" / "unspeckle"


def main() -> None:
    sys.path.append(str(PACKAGING))
    from notices import write_notices
    from shipped_kernels import BUILDING
    from slimming import slim

    PyInstaller.__main__.run(
        [
            str(PACKAGING / "unspeckle.spec"),
            *("--distpath", str(BUNDLE.parent), "--workpath", str(ROOT / "build")),
            *("--noconfirm", "--log-level", "WARN"),
        ]
    )
    if sys.platform == "linux":
        slim(BUNDLE / "_internal")
        shutil.copytree(PACKAGING / "linux", BUNDLE, dirs_exist_ok=True)
        shutil.copy(ROOT / "resources" / "icons" / "unspeckle.svg", BUNDLE)
    shutil.copy(ROOT / "LICENSE", BUNDLE / "LICENSE.txt")
    write_notices(BUNDLE)
    if sys.platform != "darwin":  # adding files to an app would break its signature
        environment = os.environ | {BUILDING: "1"}  # under which the program compiles its kernels
        subprocess.run([BUNDLE / "unspeckle"], env=environment, check=True, timeout=3600)
    print(f"The bundle is {BUNDLE}; copy the whole folder to install it.")


if __name__ == "__main__":
    main()
