"""Build the self-contained program in dist/. Run by: python3 packaging/start.py --bundle"""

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

    PyInstaller.__main__.run(
        [
            str(PACKAGING / "unspeckle.spec"),
            *("--distpath", str(BUNDLE.parent), "--workpath", str(ROOT / "build")),
            *("--noconfirm", "--log-level", "WARN"),
        ]
    )
    shutil.copy(ROOT / "LICENSE", BUNDLE / "LICENSE.txt")
    write_notices(BUNDLE)
    if sys.platform == "linux":
        # These ship with debugging symbols, which would be a fifth of the bundle.
        subprocess.run(["strip", *BUNDLE.rglob("hdf5plugin/plugins/*.so")], check=True)
        shutil.copytree(PACKAGING / "linux", BUNDLE, dirs_exist_ok=True)
        shutil.copy(ROOT / "resources" / "icons" / "unspeckle.svg", BUNDLE)
    print(f"The bundle is {BUNDLE}; copy the whole folder to install it.")


if __name__ == "__main__":
    main()
