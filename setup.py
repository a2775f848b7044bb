"""Builds the kernel with Cython. The rest of the package is described in setup.cfg."""

import os
import runpy
import shlex
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError

KERNEL = Path("models/sweepopt/motion/kernel")
DIRECTIVES = {
    "language_level": 3,
    "infer_types": True,
    "cdivision": True,
    "cpow": True,
    "auto_pickle": False,
    "binding": False,
}
FLAGS = [
    *("-std=c++17", "-O3", "-finline-limit=200", "-fPIC", "-w", "-DNDEBUG", "-fvisibility=hidden"),
    *("-fno-exceptions", "-fno-rtti", "-fno-threadsafe-statics"),  # so no C++ runtime is needed
    *("-fno-math-errno", "-fno-trapping-math", "-fno-tree-vectorize", "-ftree-slp-vectorize"),
    "-ffp-contract=off",  # the same results on every CPU
]
LINK = ["-shared", *(("-undefined", "dynamic_lookup") if sys.platform == "darwin" else ("-s",))]


def own_compiler() -> list[str] | None:
    """The machine's C++ compiler, if it has one that works."""
    command = shlex.split(os.environ.get("CXX", "c++"))
    with tempfile.TemporaryDirectory() as folder:
        (probe := Path(folder, "probe.cpp")).write_text("#include <math.h>\n")
        try:
            run = [*command, *FLAGS, *LINK, str(probe), "-o", str(probe.with_suffix(".so"))]
            subprocess.run(run, check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError):
            return None
    return command


class BuildKernel(build_ext):
    def build_extension(self, extension: Extension) -> None:
        from Cython.Compiler.Main import compile as translate

        headers = Path(sysconfig.get_path("include"))
        if not (headers / "Python.h").exists():
            raise CompileError(f"{headers} lacks Python.h. On Debian, install python3-dev")
        target = Path(self.get_ext_fullpath(extension.name))
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory() as folder:
            module = runpy.run_path(str(KERNEL / "assembly.py"))["assemble"](Path(folder))
            options = {"include_path": [str(KERNEL / "memory")], "compiler_directives": DIRECTIVES}
            done = translate(str(module), full_module_name=extension.name, cplus=True, **options)
            if done.num_errors:
                raise CompileError("Cython could not translate the kernel")
            checked = int(os.environ.get("SWEEPOPT_CHECK_BOUNDS", "") not in ("", "0"))
            flags = [*FLAGS, f"-DCHECK_BOUNDS={checked}", f"-I{headers}", f"-I{KERNEL / 'memory'}"]
            compile_module(done.c_file, flags, target)


def compile_module(source: str, flags: list[str], target: Path) -> None:
    if COMPILER is not None:
        subprocess.run([*COMPILER, *flags, *LINK, source, "-o", str(target), "-lm"], check=True)
        return
    # Linked as C, or zig would first build a C++ runtime. Without -mcpu it tunes to this CPU.
    zig, code = [sys.executable, "-m", "ziglang"], f"{source}.o"
    own = os.environ | {"ZIG_GLOBAL_CACHE_DIR": str(Path(source).parent)}
    for step in (["c++", *flags, "-c", source, "-o", code], ["cc", *LINK, code, "-o", str(target)]):
        subprocess.run([*zig, *step, "-mcpu=baseline"], check=True, env=own)


COMPILER = own_compiler()
setup(
    ext_modules=[Extension("sweepopt.motion.kernel._compiled", [])],
    cmdclass={"build_ext": BuildKernel},
    setup_requires=[] if COMPILER else ["ziglang>=0.15,<0.18"],
)
