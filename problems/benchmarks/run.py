"""Time convexinf beside its peers, and print the tables as Markdown.

    python problems/benchmarks/run.py                 everything
    python problems/benchmarks/run.py path startup    the rows whose names hold one of these words
    python problems/benchmarks/run.py --list          the names

The Python peers are in the extra `bench`. The R peers are the packages quantreg and glmnet.
"""

from __future__ import annotations

import argparse
import importlib
import os
import platform
import sys
import warnings
from importlib import metadata
from pathlib import Path

PACKAGES = (
    "convexinf numpy scipy pandas numba cvxpy clarabel ecos osqp highspy scikit-learn arch "
    "statsmodels asgl pinball-qr pyqreg2 PySDTest skglm linearmodels tidyfinance"
)
METHOD = (
    "Times are CPU seconds on one thread for the public call, with its checks and its result: the "
    "median of 3 to 25 runs after a warm-up. A call that takes over 2 s is timed once, and marked "
    "*. Where a peer has several methods, its fastest one that reaches the answer is shown."
)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("words", nargs="*", help="run only the rows whose names hold one of these")
    parser.add_argument("--list", action="store_true", help="print the names of the rows")
    arguments = parser.parse_args()
    # These are read when NumPy, numba and R start.
    for library in ("OPENBLAS", "OMP", "MKL", "NUMBA", "RAYON"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    warnings.simplefilter("ignore")

    # Each table in a file beside this one adds rows.
    stems = sorted(path.stem for path in Path(__file__).parent.glob("*.py") if path.stem != "run")
    modules = {stem: importlib.import_module(stem) for stem in stems}
    values = [
        value
        for module in modules.values()
        for value in (*vars(module).values(), *getattr(module, "TABLES", ()))
    ]
    kind = modules["measuring"].Table
    tables = {value.title: value for value in values if isinstance(value, kind)}.values()
    names = [name for table in tables for name in table.rows]
    if arguments.list:
        print("\n".join(names))
        return 0
    for word in arguments.words:
        if not any(word in name for name in names):
            parser.error(f"no row's name holds {word!r}; see --list")
    chosen = [name for name in names if any(word in name for word in arguments.words or [""])]
    print(f"{describe_machine()}\n\n{METHOD}")
    failures = sum(table.show(chosen) for table in tables)
    return 1 if failures else 0


def describe_machine() -> str:
    from measuring import r_versions

    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    versions = []
    for name in PACKAGES.split():
        try:
            versions.append(f"{name} {metadata.version(name)}")
        except metadata.PackageNotFoundError:
            versions.append(f"{name} absent")
    return (
        f"Hardware: {models[0] if models else platform.processor()}, {os.cpu_count()} cores, "
        f"{platform.system()} {platform.machine()}.\n\n"
        f"Versions: Python {platform.python_version()}, {', '.join(versions)}, {r_versions()}."
    )


if __name__ == "__main__":
    sys.exit(main())
