"""One file per scheme, found by its name. Each defines ``SCHEME``."""

import pkgutil


def scheme_names() -> tuple[str, ...]:
    return tuple(module.name for module in pkgutil.iter_modules(__path__))
