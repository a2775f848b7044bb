"""The same as `sweepopt compare`."""

import sys

from sweepopt.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["compare", *sys.argv[1:]]))
