"""The user's options for IPOPT, in the form that both back ends take."""

import re
from contextlib import suppress
from numbers import Integral, Real
from pathlib import Path

from sweepopt.collocation.ipopt.nlp import Options
from sweepopt.errors import InputError

_FILE = "option_file_name"
OUTPUT = "output_file"
USER_SCALING = ("nlp_scaling_method", "user-scaling")
_ITERATIONS_SHOWN = 5  # IPOPT's default print_level, which an output file would otherwise not get


def in_ipopts_terms(options: Options) -> dict[str, str | float]:
    """Return the user's options as IPOPT names and types them.

    A file of options is read here, since an executable gets a file of ours in another folder.
    """
    # Pyomo marks with OF_ those that it must pass in a file.
    named = {name.removeprefix("OF_"): value for name, value in options.items() if name != _FILE}
    given = (_read(Path(str(options[_FILE]))) if options.get(_FILE) else {}) | named
    output: dict[str, str | float] = {}
    if path := given.pop(OUTPUT, None):
        output = {OUTPUT: str(Path(str(path)).absolute()), "file_print_level": _ITERATIONS_SHOWN}
    for name, value in given.items():
        if not re.fullmatch(r"[\w.]+ \S+", f"{name} {value}"):
            raise InputError(f"IPOPT's options are one word each, not {name!r} and {value!r}")
    return output | {name: _value(value) for name, value in given.items()}


def _value(value: str | float) -> str | float:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        with suppress(ValueError):
            value = float(value)
    if not isinstance(value, Real):
        return str(value)
    whole = isinstance(value, Integral) or float(value).is_integer()
    return int(value) if whole and abs(value) < 2**31 else float(value)


def _read(path: Path) -> dict[str, str | float]:
    try:
        lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    except OSError as error:
        raise InputError(f"{path}: cannot read IPOPT's options: {error.strerror}") from None
    options: dict[str, str | float] = {}
    for number, line in enumerate(lines, 1):
        match line.partition("#")[0].split():
            case [name, value]:
                options[name] = value.strip('"')
            case [_, *_]:
                raise InputError(f"{path}, line {number}: expected an option's name and its value")
    return options
