"""Compile the kernels; the metadata is in pyproject.toml."""

import os
import re
import sys
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = Path("arch_fifgarch/kernels")
MSVC = sys.platform == "win32"
X86_64 = sysconfig.get_platform().endswith(("x86_64", "amd64"))

# `make sanitize` sets this, to check every index into a memoryview.
CHECKED = bool(os.environ.get("ARCH_FIFGARCH_CHECKED"))

# Neither flag reorders arithmetic; they let loops with sqrt or a choice vectorise.
FLAGS = ["/O2"] if MSVC else ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math"]
AVX2 = ["/arch:AVX2"] if MSVC else ["-mavx2", "-mfma"]
INLINE = "__forceinline" if MSVC else "inline __attribute__((always_inline))"


def kernel(name: str, flags: list[str]) -> Extension:
    return Extension(
        f"arch_fifgarch.kernels.{name}",
        [(KERNELS / f"{name}.pyx").as_posix()],
        include_dirs=[KERNELS.as_posix()],
        depends=[(KERNELS / "vector.h").as_posix()],
        define_macros=[("FORCED_INLINE", INLINE)],
        extra_compile_args=FLAGS + flags,
    )


def inlined(extension: Extension) -> Extension:
    """Force the inlining of our own functions, on which the unrolled loops rest.

    Cython's helpers are left alone, since some releases have recursive ones.
    """
    source = Path(extension.sources[0])
    text = source.read_text("utf-8")
    ours = r"(?m)^static CYTHON_INLINE(?= [^(]*__pyx_f_\d+arch_fifgarch)"
    if (forced := re.sub(ours, "static FORCED_INLINE", text)) != text:
        source.write_text(forced, "utf-8")
    return extension


PLAIN = """
    _arma _covariance _cpu _densities _gauss_newton _hamilton _log_prior _portable
    _qp_step _quasi_newton _screening _power_series _autodiff _updater
"""
extensions = [kernel(name, []) for name in PLAIN.split()]
if X86_64:
    VECTORISED = "_avx2", "_covariance_avx2", "_densities_avx2"
    extensions += [kernel(name, AVX2) for name in VECTORISED]

translated = cythonize(
    extensions,
    include_path=[".", (KERNELS / "abi").as_posix()],
    build_dir="build/cython",
    compiler_directives={
        "language_level": 3,
        "boundscheck": CHECKED,
        "wraparound": False,
        "cdivision": True,
        "auto_pickle": False,
    },
)

setup(
    ext_modules=list(map(inlined, translated)),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
