"""The same as `sweepopt solve`."""

import sys

from sweepopt.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["solve", *sys.argv[1:]]))
