"""`python -m peelfit`."""

import sys

from peelfit._cli import main

if __name__ == "__main__":
    sys.exit(main())
