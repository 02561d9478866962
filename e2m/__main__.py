"""`python -m e2m` is the `e2m` command."""

import sys

from e2m.cli import main

if __name__ == "__main__":
    sys.exit(main())
