"""The same as `sweepopt study`."""

import sys

from sweepopt.cli.main import program

if __name__ == "__main__":
    sys.exit(program(["study", *sys.argv[1:]]))
