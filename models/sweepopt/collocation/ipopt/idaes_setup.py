"""What IDAES would set up for its IPOPT.

Importing idaes to ask would close the caller's log files, create folders, and fail without a home.
"""

import json
import os
import sys
from pathlib import Path
from typing import Any

from sweepopt.errors import InputError

DEFAULT_OPTIONS = {"nlp_scaling_method": "gradient-based", "tol": 1e-6, "max_iter": 200}
INSTALL = "`idaes get-extensions` (on Debian 12, add `--distro ubuntu2204`)"


def idaes_folder() -> Path:
    """Return the folder into which ``idaes get-extensions`` installs."""
    if "IDAES_DATA" in os.environ:
        return Path(os.environ["IDAES_DATA"], "bin")
    if os.name == "nt":
        return Path(os.environ.get("LOCALAPPDATA", ""), "idaes", "bin")
    return Path(os.environ.get("HOME", "/"), ".idaes", "bin")


def idaes_options() -> dict[str, Any]:
    """Return the options that IDAES would give IPOPT.

    They are the defaults, then the two idaes.conf files; or idaes.cfg, if the caller has imported
    it.
    """
    if (config := getattr(sys.modules.get("idaes"), "cfg", None)) is not None:
        return dict(config.ipopt.options.value())
    options = dict(DEFAULT_OPTIONS)
    for path in (idaes_folder().parent / "idaes.conf", Path("idaes.conf")):
        try:
            given = json.loads(path.read_bytes())
            if "ipopt" in given:  # as in IDAES, this takes the place of an earlier file's
                options = DEFAULT_OPTIONS | given["ipopt"].get("options", {})
        except OSError:
            continue
        except (ValueError, TypeError, AttributeError) as error:
            raise InputError(f"{path} is no IDAES configuration: {error}") from None
    return options


def idaes_environment(folder: Path) -> dict[str, str]:
    """Return our environment, with the libraries beside the executable on the search paths."""
    environment = dict(os.environ)
    for name in ("PATH", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH"):
        places = [environment.get(name), str(folder)]
        ordered = places[::-1] if name == "PATH" else places
        environment[name] = os.pathsep.join(filter(None, ordered))
    return environment
