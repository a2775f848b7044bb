"""Compile functions once for a machine, keep the code on disk, and call it."""

import ctypes
import hashlib
import inspect
import logging
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, get_type_hints

from sweepopt.native.language import Record, address_of, c_type

log = logging.getLogger("sweepopt")
_loading = threading.Lock()


class Library:
    """``library(f, *arguments)`` runs one of the entries, compiled and without the GIL.

    An entry takes Records and numbers. It may use what is defined in the entries' folders.
    """

    def __init__(self, name: str, *entries: Callable[..., Any]) -> None:
        self.name, self.entries = name, entries
        self._compiled: dict[Callable[..., Any], Any] = {}

    def __call__(self, entry: Callable[..., Any], *arguments: Any) -> Any:
        plain = [address_of(item) if isinstance(item, Record) else item for item in arguments]
        return self.load()[entry](*plain)

    def load(self) -> dict[Callable[..., Any], Any]:
        with _loading:
            self._compiled = self._compiled or self._link()
        return self._compiled

    def _link(self) -> dict[Callable[..., Any], Any]:
        from llvmlite import __version__, binding

        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        for name in ("PyMem_RawCalloc", "PyMem_RawRealloc", "PyMem_RawFree", "Py_FatalError"):
            address = ctypes.cast(getattr(ctypes.pythonapi, name), ctypes.c_void_p)
            binding.add_symbol(name, address.value)
        cpu, features = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
        machine = binding.Target.from_default_triple().create_target_machine(
            cpu, features, jit=True
        )
        checked = bool(os.environ.get("SWEEPOPT_CHECK_BOUNDS"))
        digest = hashlib.sha256(repr((__version__, sys.platform, cpu, features, checked)).encode())
        digest.update(repr([entry.__name__ for entry in self.entries]).encode())
        for folder in sorted({Path(inspect.getfile(f)).parent for f in (Library, *self.entries)}):
            for path in sorted(folder.glob("*.py")):
                digest.update(path.read_bytes())
        code = _cached(
            f"{self.name}-{digest.hexdigest()[:24]}.o", lambda: self._compile(machine, checked)
        )
        self._engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
        self._engine.add_object_file(binding.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        compiled = {}
        for entry in self.entries:
            *arguments, result = map(c_type, get_type_hints(entry, include_extras=True).values())
            address = self._engine.get_function_address(f"{entry.__module__}.{entry.__name__}")
            compiled[entry] = ctypes.CFUNCTYPE(result, *arguments)(address)
        return compiled

    def _compile(self, machine: Any, checked: bool) -> bytes:
        from llvmlite import binding

        from sweepopt.native.statements import translate

        log.info(f"compiling the {self.name}; this happens once, and takes a few seconds")
        module = binding.parse_assembly(translate(self.entries, checked))
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        options = binding.create_pipeline_tuning_options(speed_level=2)
        # Our loops are short or indirect: unrolled, they compile slower and run no faster.
        options.loop_unrolling = options.loop_vectorization = options.loop_interleaving = False
        options.slp_vectorization = True
        passes = binding.create_pass_builder(machine, options)
        passes.getModulePassManager().run(module, passes)
        return machine.emit_object(module)


def cache_folder() -> Path:
    if chosen := os.environ.get("SWEEPOPT_CACHE"):
        return Path(chosen)
    usual = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME")
    return Path(usual or Path.home() / ".cache", "sweepopt")


def _cached(name: str, build: Callable[[], bytes]) -> bytes:
    """A checksum leads the file, so that a damaged one is built again and never run."""
    code = None
    with suppress(OSError, RuntimeError):  # no home, or none to write in
        cache_folder().mkdir(parents=True, exist_ok=True)
        with open(cache_folder() / name, "a+b") as file, _locked(file):
            file.seek(0)
            checksum, stored = file.read(32), file.read()
            if checksum == hashlib.sha256(stored).digest():
                return stored
            code = build()
            file.truncate(0)
            file.write(hashlib.sha256(code).digest() + code)
    return code or build()


@contextmanager
def _locked(file: Any) -> Iterator[None]:
    """Parallel runs wait for the first, instead of all compiling."""
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX)
    yield
    file.flush()
