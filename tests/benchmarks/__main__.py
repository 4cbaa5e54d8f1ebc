"""Run ``python tests/benchmarks [kernels|scaling|reading|grid] [job ...]`` on an idle machine."""

import importlib
import os
import sys

if __name__ == "__main__":
    for library in "OMP", "OPENBLAS", "MKL":
        os.environ[f"{library}_NUM_THREADS"] = "1"
    print("All data are synthetic.")
    for part in sys.argv[1:2] or ["kernels", "scaling", "reading", "grid"]:
        importlib.import_module(part).main(sys.argv[2:])
