"""Build the extension. Everything else is declared in pyproject.toml."""

from glob import glob

from setuptools import Extension, setup

core = Extension(
    "pydevs._core",
    sources=sorted(glob("csrc/*/*.c")),
    depends=sorted(glob("csrc/*/*.h") + glob("pydevs/include/*.h")),
    include_dirs=["csrc"],
    # A fused multiply-add would make the clock differ between machines.
    extra_compile_args=["-std=c11", "-O3", "-ffp-contract=off", "-fvisibility=hidden"],
)

setup(ext_modules=[core])
