"""Pickle and copy a model together with its rules."""

import io
import pickle
import sys
import threading
import weakref
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, SupportsIndex

import cloudpickle
import pyomo.environ as pyo


class PortableModel(pyo.ConcreteModel):
    """A model that plain ``pickle`` accepts, even if it has a derivative or a lambda."""

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        return pickle.loads, (pickled(self),)


class _ModelPickler(cloudpickle.Pickler):
    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, PortableModel):
            return object.__reduce_ex__(item, cloudpickle.DEFAULT_PROTOCOL)
        if isinstance(item, weakref.ref):  # pyomo.dae links a Var to its derivative with one
            return _weak_reference, (item(),)
        return super().reducer_override(item)


def _weak_reference(target: Any) -> Callable[[], Any]:
    return (lambda: None) if target is None else weakref.ref(target)


def pickled(model: pyo.ConcreteModel) -> bytes:
    """Return the model as a pickle, with its rules and whatever they refer to."""

    def dumped() -> bytes:
        _ModelPickler(stream := io.BytesIO()).dump(model)
        return stream.getvalue()

    with suppress(RecursionError, pickle.PicklingError):
        return dumped()
    # Pyomo nests a sum of Params one level for each term, so try again on a deep stack.
    limit, size = sys.getrecursionlimit(), threading.stack_size(2**27)
    try:
        sys.setrecursionlimit(100_000)
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(dumped).result()
    finally:
        sys.setrecursionlimit(limit)
        threading.stack_size(size)


def copy_model(model: pyo.ConcreteModel) -> pyo.ConcreteModel:
    """Return a copy whose rules refer to the copy, even those that close over the model."""
    try:
        return pickle.loads(pickled(model))
    except (TypeError, pickle.PicklingError, RecursionError):
        return model.clone()
