"""The least time that this machine's arithmetic and memory allow each job, for one cell.

The operations are counted roughly from the algorithms, so the times are estimates.
"""

from collections import namedtuple

import numpy as np
from timing import best

Work = namedtuple("Work", "single double moved", defaults=(0, 0, 0))  # operations, and bytes
DAYS, WINTER_DAYS = 26_298, 6_498
DFA = 13 * DAYS + 50 * 5_600  # running moments, and pieces of windows
FILTER = 3 * 8 * 5 * 4096 * 12  # three transforms of 4,096 points in eight lanes
FIT = 35 * 35 * WINTER_DAYS
STEP = 60  # of one member: the equation, undoing the difference, and the tally
WORK = {
    # Six operations for each of k neighbours, none of which fuse, so each counts twice.
    "information": Work(single=2 * 6 * 195 * WINTER_DAYS, moved=4 * WINTER_DAYS),
    "dfa": Work(double=DFA, moved=4 * DAYS),
    "forecast": Work(FILTER + 35 * 1000 * (STEP + 2 * 55), DFA + FIT, 4 * DAYS),  # 55 to sort
    "correlation": Work(double=2 * 36 * WINTER_DAYS, moved=4 * WINTER_DAYS),
    "daily": Work(moved=4 * 24 * 1095),
    "hindcast": Work(single=16 * 2_520 * 10_000 * STEP),  # winters, steps in each, members
    "filter": Work(single=FILTER, moved=8 * DAYS),
}


def peaks():
    """Operations a second in matrix products, and bytes a second in reading a large array."""
    single, double, large = np.ones((1500, 1500), "f4"), np.ones((1500, 1500)), np.ones(2**26, "f4")
    times, _ = best(lambda: single @ single, lambda: double @ double, large.max, rounds=15)
    return Work(*np.divide([2 * 1500**3, 2 * 1500**3, large.nbytes], times))


def least_time(job, peak):
    single, double, moved = np.divide(WORK[job], peak)
    return max((single + double, "arithmetic"), (moved, "memory"))
