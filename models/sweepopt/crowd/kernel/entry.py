"""The kernel's one entry point, interpreted or compiled."""

import hashlib
import inspect
import logging
import sys
import threading
from collections.abc import Callable
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import module_from_spec

import numpy as np

from sweepopt.crowd.kernel import adjoint, cholesky, contacts, geometry, sweep

log = logging.getLogger("sweepopt")
_MODULES = (geometry, cholesky, contacts, sweep, adjoint)
_loading = threading.Lock()

FINAL, OUTPUT, GRADIENT = range(3)


def _entry(source_digest: str) -> Callable[..., tuple]:
    # Numba keys its cache on this file and the closure; the digest adds the other files.
    def run(
        crowd: sweep.Crowd,
        drives: np.ndarray,
        times: np.ndarray,
        piece: np.ndarray,
        rho: float,
        keep: np.ndarray,
        task: int,
        stop: np.ndarray,
    ) -> tuple:
        final, frames, events, least_gap = sweep.sweep(
            crowd, drives, times, piece, rho, keep, task == OUTPUT, stop
        )
        gradients = (drives[:0], drives[:0])
        if task == GRADIENT:
            gradients = adjoint.backward(crowd, drives, times, piece, rho, frames, final)
            frames = frames[:0]  # Numba's list.clear() leaks the items
        return final, frames, events, least_gap, gradients, source_digest

    return run


interpreted = _entry("")


def compiled() -> Callable[..., tuple]:
    with _loading:
        return _compile()


def _import_scipy_alone() -> None:
    """Numba imports scipy, and Pyomo's import hook would then load scipy.stats: a second lost."""
    if "scipy" not in sys.modules and (spec := PathFinder.find_spec("scipy")) and spec.loader:
        sys.modules["scipy"] = module = module_from_spec(spec)
        spec.loader.exec_module(module)


@cache
def _compile() -> Callable[..., tuple]:
    _import_scipy_alone()
    import numba
    from numba.core import event
    from numba.extending import register_jitable

    from sweepopt.crowd.kernel import simd

    digest = hashlib.sha256(inspect.getsource(simd).encode())
    for module in _MODULES:
        digest.update(inspect.getsource(module).encode())
        for function in vars(module).values():
            own = inspect.isfunction(function) and function.__module__ == module.__name__
            if own and function is not cholesky.subtract_product:
                fused = {"contract"} if module is cholesky else False
                register_jitable(error_model="numpy", fastmath=fused)(function)

    class Notice(event.Listener):
        shown = False

        def on_start(self, _: object) -> None:
            if not self.shown:
                log.info("compiling the simulator; this happens once and takes up to a minute")
            self.shown = True

        def on_end(self, _: object) -> None:
            pass

    vector, matrix = numba.float64[::1], numba.float64[:, ::1]
    crowd = numba.types.Tuple((matrix, vector, matrix, matrix, vector))
    flags = numba.boolean[::1]
    drives, piece = numba.float64[:, :, ::1], numba.int64[::1]
    signature = (crowd, drives, vector, piece, numba.float64, flags, numba.int64, flags)
    run = _entry(digest.hexdigest())
    with event.install_listener("numba:compile", Notice()):
        try:
            return numba.njit(signature, nogil=True, cache=True)(run)
        except (RuntimeError, OSError):  # no folder to cache in
            return numba.njit(signature, nogil=True)(run)
