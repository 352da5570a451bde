"""Builds the compiled kernels. Everything else about the package is in pyproject.toml.

The extension is optional: without a working C compiler the install succeeds, and the kernels'
NumPy twins run.
"""

from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# -O2 compiles quickly. A fused multiply-add would round differently from the twins, and from one
# processor to the next.
UNIX_FLAGS = ["-O2", "-ffp-contract=off"]


class BuildKernels(build_ext):
    """Runs Cython only when the extension is built, and keeps its C file out of the sources."""

    def build_extension(self, extension):
        (translated,) = cythonize([extension], build_dir=self.build_temp, force=self.force)
        extension.sources = translated.sources
        if self.compiler.compiler_type == "unix":
            extension.extra_compile_args = [*UNIX_FLAGS, "-g" if self.debug else "-g0"]
        super().build_extension(extension)


KERNELS = Extension(
    "rsqp.kernels._compiled",
    ["rsqp/kernels/_compiled.pyx"],
    depends=sorted(path.as_posix() for path in Path("rsqp/kernels").glob("*.pxi")),
    include_dirs=[numpy.get_include()],
    define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
    optional=True,
)

setup(ext_modules=[KERNELS], cmdclass={"build_ext": BuildKernels})
