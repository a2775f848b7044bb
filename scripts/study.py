"""``sweepopt study`` as a script."""

import sys

from sweepopt.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["study", *sys.argv[1:]]))
