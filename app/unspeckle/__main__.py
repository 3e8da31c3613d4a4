"""python -m unspeckle"""

import sys

from unspeckle._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
