"""`python -m jaxprice`, the same as the `jaxprice` command."""

import sys

from ._cli import main

if __name__ == "__main__":
    sys.exit(main())
