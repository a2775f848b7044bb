"""Builds the kernel with Cython. The rest of the package is described in setup.cfg."""

import os
import runpy
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from setuptools import Distribution, Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError, CompileError

KERNEL = Path("models/sweepopt/motion/kernel")
DIRECTIVES = {
    "language_level": 3,
    "infer_types": True,
    "cdivision": True,
    "cpow": True,
    "auto_pickle": False,
    "binding": False,
}
GNU_FLAGS = [
    *("-std=c++17", "-O3", "-finline-limit=200", "-g0", "-w", "-DNDEBUG", "-fvisibility=hidden"),
    *("-fno-exceptions", "-fno-rtti", "-fno-threadsafe-statics"),  # so no C++ runtime is needed
    *("-fno-math-errno", "-fno-trapping-math", "-fno-tree-vectorize", "-ftree-slp-vectorize"),
    "-fno-wrapv",  # Python's own flags turn it on, which slows the loops
    "-ffp-contract=off",  # the same results on every CPU
]
MSVC_FLAGS = ["/std:c++17", "/O2", "/w", "/bigobj", "/fp:precise", "/EHs-c-"]


class BuildWithFlags(build_ext):
    def build_extension(self, extension: Extension) -> None:
        is_msvc = self.compiler.compiler_type == "msvc"
        extension.extra_compile_args = MSVC_FLAGS if is_msvc else GNU_FLAGS
        super().build_extension(extension)


def has_own_compiler() -> bool:
    """Whether setuptools can compile and link C++ on this machine."""
    with tempfile.TemporaryDirectory() as folder:
        probe = Path(folder, "probe.cpp")
        probe.write_text('#include <math.h>\nextern "C" void *PyInit_probe() { return 0; }\n')
        build = BuildWithFlags(Distribution({"ext_modules": [Extension("probe", [str(probe)])]}))
        build.build_lib = build.build_temp = folder
        try:
            build.ensure_finalized()
            build.run()
        except (BaseError, CCompilerError, OSError):
            return False
    return True


class BuildKernel(BuildWithFlags):
    def build_extension(self, extension: Extension) -> None:
        from Cython.Compiler.Main import compile as translate

        headers = Path(sysconfig.get_path("include"))
        if not (headers / "Python.h").exists():
            raise CompileError(f"{headers} lacks Python.h. On Debian, install python3-dev")
        with tempfile.TemporaryDirectory() as folder:
            building = runpy.run_path(str(KERNEL / "building.py"))
            Path(folder, "layouts.pxi").write_text(building["layouts"](), "utf-8")
            done = translate(
                str(KERNEL / "_compiled.pyx"),
                full_module_name=extension.name,
                cplus=True,
                output_file=str(Path(folder, "_compiled.cpp")),
                include_path=[str(KERNEL / "memory"), folder],
                compiler_directives=DIRECTIVES,
                compile_time_env={"SOURCE_DIGEST": building["digest"]()},
            )
            if done.num_errors:
                raise CompileError("Cython could not translate the kernel")
            checked = int(os.environ.get("SWEEPOPT_CHECK_BOUNDS", "") not in ("", "0"))
            extension.include_dirs = [str(headers), str(KERNEL / "memory")]
            extension.define_macros = [("CHECK_BOUNDS", str(checked))]
            extension.sources, self.build_temp = [done.c_file], folder
            try:
                if OWN_COMPILER:
                    super().build_extension(extension)
                else:
                    build_with_zig(extension, Path(self.get_ext_fullpath(extension.name)))
            finally:
                extension.sources = []


def build_with_zig(extension: Extension, target: Path) -> None:
    """Compile with the ziglang wheel. Linked as C, or zig would first build a C++ runtime."""
    (source,), zig = extension.sources, [sys.executable, "-m", "ziglang"]
    flags = [*GNU_FLAGS, "-fPIC", *(f"-I{folder}" for folder in extension.include_dirs)]
    flags += [f"-D{name}={value}" for name, value in extension.define_macros]
    link = {
        "darwin": ["-undefined", "dynamic_lookup"],
        "win32": [f"-L{Path(sys.base_prefix, 'libs')}", f"-lpython3{sys.version_info.minor}"],
    }.get(sys.platform, ["-s"])
    target.parent.mkdir(parents=True, exist_ok=True)
    own, code = os.environ | {"ZIG_GLOBAL_CACHE_DIR": str(Path(source).parent)}, f"{source}.o"
    for step in (
        ["c++", *flags, "-c", source, "-o", code],
        ["cc", "-shared", code, *link, "-o", str(target)],
    ):
        subprocess.run([*zig, *step, "-mcpu=baseline"], check=True, env=own)  # for any CPU


OWN_COMPILER = has_own_compiler()
setup(
    ext_modules=[Extension("sweepopt.motion.kernel._compiled", [], language="c++")],
    cmdclass={"build_ext": BuildKernel},
    setup_requires=[] if OWN_COMPILER else ["ziglang>=0.15,<0.18"],
)
