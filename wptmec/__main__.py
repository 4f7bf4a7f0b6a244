"""`python -m wptmec`."""

import sys

from wptmec.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
