"""Builds the C kernels. They are optional: without a compiler, slower code does their work."""

import hashlib
from pathlib import Path

from setuptools import Extension, setup

files = sorted(Path("pcpt_petsc/_linalg/c").glob("*.[ch]"))
# The package makes the same digest, and so knows a library that was built from older sources.
digest = hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()[:15]
kernels = Extension(
    "pcpt_petsc._linalg.c.kernels",
    sources=[file.as_posix() for file in files if file.suffix == ".c"],
    depends=[file.as_posix() for file in files],
    define_macros=[("SOURCE_DIGEST", f"0x{digest}")],
    extra_compile_args=["-O3", "-fno-fast-math", "-fno-math-errno", "-g0"],
    optional=True,
)
setup(ext_modules=[kernels])
