"""One file per scheme, found by its name.

Each gives ``POINTS``, the range of collocation points it allows, and
``collocation_points(count)``, which returns them within (0, 1].
"""

import pkgutil


def scheme_names() -> tuple[str, ...]:
    return tuple(module.name for module in pkgutil.iter_modules(__path__))
