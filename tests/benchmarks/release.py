"""The jobs that users wait for, in this checkout and in an earlier release, taking turns.

Arguments select rows by the names in ``JOBS``. Each version runs in its own process, on one thread.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median

from release_jobs import JOBS
from timing import duration, header, row

CHECKOUT = Path(__file__).resolve().parents[2]
ENOUGH_SECONDS, MOST_ROUNDS = 25, 9


def start(root, folder):
    """A process that answers each job's name with its figure."""
    folder.mkdir()
    return subprocess.Popen(
        [sys.executable, Path(__file__).with_name("release_jobs.py"), root],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(root), "DASK_NUM_WORKERS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def typical(name, versions):
    """Each version's median figure. Slow jobs get fewer turns."""
    figures, spent = {each: [] for each in versions}, dict.fromkeys(versions, 0)
    for _ in range(MOST_ROUNDS if JOBS[name].repeats else 1):
        for version in [each for each in versions if spent[each] < ENOUGH_SECONDS]:
            print(name, file=version.stdin, flush=True)
            if not (answer := version.stdout.readline()):
                sys.exit(f"The job {name!r} failed; see the error above.")
            figure, seconds = map(float, answer.split())
            figures[version].append(figure)
            spent[version] += seconds
    return [median(each) for each in figures.values()]


def compare(release, names):
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        archive = subprocess.check_output(["git", "-C", CHECKOUT, "archive", release, "xfrac"])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        versions = [
            stack.enter_context(start(root, folder / name))
            for name, root in (("release", folder), ("checkout", CHECKOUT))
        ]
        header("job", f"release {release}", "this checkout", "times better")
        for name in names:
            old, new = typical(name, versions)
            shown = (lambda size: f"{size / 1e3:.1f} KB") if name == "stored" else duration
            row(JOBS[name].label, shown(old), shown(new), f"{old / new:.2f}")


def main(chosen):
    if unknown := set(chosen) - set(JOBS):
        sys.exit(f"There is no job {unknown.pop()!r}; choose from {', '.join(JOBS)}.")
    started = time.perf_counter()
    names = chosen or [name for name, job in JOBS.items() if job.usual]
    for release in dict.fromkeys(JOBS[name].release for name in names):
        compare(release, [name for name in names if JOBS[name].release == release])
    print(f"\nThis took {time.perf_counter() - started:.0f} s.")
