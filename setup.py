"""Builds the core and installs the commands with their man pages.

Each cext/NAME.pyx becomes alignsmith.core.NAME and is linked with the C files in cext/ and in cext/NAME/.
A file named *.simd.c is compiled once for each instruction set, with ISA defined as the set's name.
"""

import os
import platform
from concurrent.futures import ThreadPoolExecutor
from glob import glob
from pathlib import Path
from typing import Any, NamedTuple

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

# Arithmetic is fused only where the source says so, so that gcc and clang agree.
FLAGS = ["-std=gnu11", "-fno-math-errno", "-ffp-contract=off"]
# Calls between the files of a module then go straight to their function.
FLAGS += ["-fvisibility=hidden"]
C_FLAGS = ["-O3", "-g0", *FLAGS]
# Cython's output is long and gains nothing from -O3.
CYTHON_FLAGS = ["-O2", "-g0", *FLAGS]
if os.environ.get("ALIGNSMITH_DEBUG"):
    C_FLAGS = CYTHON_FLAGS = ["-O1", "-g1", *FLAGS]

INSTRUCTION_SETS: dict[str, list[str]] = {"baseline": []}
if platform.machine().lower() in ("x86_64", "amd64") and not os.environ.get("ALIGNSMITH_BASELINE_ONLY"):
    INSTRUCTION_SETS["avx2"] = ["-mavx2", "-mfma"]
    INSTRUCTION_SETS["avx512"] = ["-mavx512f", "-mavx512bw", "-mavx512dq", "-mavx512vl", "-mfma"]
MACROS = [("WIDE_SETS", "1" if len(INSTRUCTION_SETS) > 1 else "0")]

# The modules do no heavy work on Python objects, so Cython's inlined short cuts for those would only slow the build.
CYTHON_SHORT_CUTS = ["USE_PYLONG_INTERNALS", "USE_PYLIST_INTERNALS", "USE_UNICODE_INTERNALS", "UNPACK_METHODS"]
CYTHON_DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "binding": False,
    "auto_pickle": False,
    "optimize.unpack_method_calls": False,
}


class Unit(NamedTuple):
    """A C file, and the instruction set for which to compile it."""

    source: str
    instruction_set: str


def headers_of(folder: str | Path) -> list[str]:
    """Return the headers that a C file in this folder may include."""
    return sorted({*glob("cext/*.h"), *glob(f"{folder}/*.h")})


def folder_of(module: str) -> str:
    """Return the folder of the C files of a module, given its dotted name."""
    return f"cext/{module.rpartition('.')[2]}"


def units_of(module: str) -> list[Unit]:
    """Return the units that are linked into a module."""
    units = []
    for source in sorted(glob("cext/*.c") + glob(f"{folder_of(module)}/*.c")):
        instruction_sets = list(INSTRUCTION_SETS) if source.endswith(".simd.c") else ["baseline"]
        units += [Unit(source, name) for name in instruction_sets]
    return units


class BuildCore(build_ext):  # type: ignore[misc]
    """Compiles the C files side by side, the vector kernels once for each instruction set, and only what changed."""

    def finalize_options(self) -> None:
        """Use every processor, unless told otherwise."""
        super().finalize_options()
        self.parallel: Any = self.parallel or os.cpu_count()

    def build_extensions(self) -> None:
        """Compile the units, and then build each module whose source or objects are newer than it is."""
        units = sorted({unit for module in self.extensions for unit in units_of(module.name)})
        with ThreadPoolExecutor(self.parallel) as pool:
            objects = dict(zip(units, pool.map(self.compile_unit, units), strict=True))
        for module in self.extensions:
            module.extra_objects = [objects[unit] for unit in units_of(module.name)]
            module.depends = [*module.depends, *module.extra_objects]
        super().build_extensions()

    def compile_unit(self, unit: Unit) -> str:
        """Return the path of a unit's object file, which is compiled unless it is up to date."""
        folder = os.path.join(self.build_temp, "-".join(INSTRUCTION_SETS), unit.instruction_set)
        (target,) = self.compiler.object_filenames([unit.source], output_dir=folder)
        inputs = [unit.source, "setup.py", *headers_of(Path(unit.source).parent)]
        if self.force or not os.path.exists(target) or os.path.getmtime(target) <= max(map(os.path.getmtime, inputs)):
            self.compiler.compile(
                [unit.source],
                output_dir=folder,
                macros=[("ISA", unit.instruction_set), *MACROS],
                include_dirs=["cext"],
                extra_postargs=C_FLAGS + INSTRUCTION_SETS[unit.instruction_set],
            )
        return target


def extension(pyx: str) -> Extension:
    """Return the description of the module that a Cython file becomes."""
    module = f"alignsmith.core.{Path(pyx).stem}"
    return Extension(
        module,
        [pyx],
        depends=["setup.py", *headers_of(folder_of(module))],
        include_dirs=["cext"],
        define_macros=[*MACROS, *((f"CYTHON_{name}", "0") for name in CYTHON_SHORT_CUTS)],
        extra_compile_args=CYTHON_FLAGS,
    )


setup(
    package_dir={"": "lib"},
    packages=find_packages("lib"),
    package_data={"alignsmith": ["py.typed", "core/*.pyi", "scoring/data/*", "multiple/*.json", "formats/viewer/*"]},
    include_package_data=False,
    scripts=sorted(glob("bin/*")),
    data_files=[
        *((f"share/man/man{section}", sorted(glob(f"man/*.{section}"))) for section in "157"),
        ("share/bash-completion/completions", ["completions/alignsmith.bash"]),
        ("share/zsh/site-functions", ["completions/_alignsmith"]),
    ],
    ext_modules=cythonize(
        [extension(pyx) for pyx in sorted(glob("cext/*.pyx"))],
        build_dir="build/cython",
        include_path=["lib"],
        compiler_directives=CYTHON_DIRECTIVES,
    ),
    cmdclass={"build_ext": BuildCore},
)
