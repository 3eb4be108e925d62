# The quick checks of `make lint`. They run from .venv, which `make lint` sets up with
# the versions in .ci/tools.txt.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --force-exclude
        language: system
        types_or: [python, pyi]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types_or: [python, pyi]
      - id: cython-lint
        name: cython-lint
        entry: sh -c 'PATH=.venv/bin:$PATH cython-lint "$@"' --
        language: system
        files: ^arch_fifgarch/kernels/[^/]*\.(pyx|pxd|pxi)$
