"""The package as users get it, run outside the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SCRIPT = """
import sys, xfrac, xfrac.cli
assert xfrac.__file__.startswith(sys.argv[1]), xfrac.__file__
data, _ = xfrac.tutorial.synthetic(3, 10)
data.true_hurst.frac.plot_map().figure.canvas.draw()
data.tmin[:, 0, 0].to_series().rename("tmin (degC)").to_csv("a.csv")
sys.exit(xfrac.cli.main("forecast a.csv --model climatology --out b.csv".split()))
"""


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_install_works_without_a_writable_cache(origin, tmp_path):
    pip, site = [sys.executable, "-m", "pip", "--quiet"], tmp_path / "site"
    offline = ["--no-deps", "--no-build-isolation", "--no-index"]
    if origin == "wheel":
        subprocess.run([*pip, "wheel", *offline, "-w", tmp_path, ROOT], check=True)
        (source,) = tmp_path.glob("xfrac-*-py3-none-any.whl")
    elif (ROOT / ".git").exists():
        source = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    subprocess.run(
        [*pip, "install", *offline, "--no-compile", "--target", site, source], check=True
    )
    assert (site / "xfrac/py.typed").exists()
    # Files where the cache folders would go stop even a superuser from making them.
    shutil.copy(site / "xfrac/py.typed", blocked := site / "xfrac/kernels/__pycache__")
    environment = os.environ | {
        "PYTHONPATH": str(site),
        "XDG_CACHE_HOME": str(blocked),
        "NUMBA_CACHE_DIR": "",
        "MPLBACKEND": "Agg",
    }
    subprocess.run([sys.executable, "-c", SCRIPT, site], cwd=tmp_path, env=environment, check=True)
    assert len((tmp_path / "b.csv").read_text().splitlines()) == 1 + 35
