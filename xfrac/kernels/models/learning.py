"""The sums of a regression that learns from a weather model's runs as their outcomes come in."""

import numpy as np

from ..compiling import Array, gufunc


@gufunc("f8(n, r, s), f8(r, s), f8(r), i8(r, s), f8(s, n, n), i8(d) -> f8(d, s, n, n)")
def sums_of_products(
    terms: Array,
    weights: Array,
    retention: Array,
    due_days: Array,
    initial: Array,
    days: Array,
    sums: Array,
) -> None:
    """For each of the ascending ``days`` and each span, sum the products of all pairs of terms.

    ``terms`` is by (term, run, span). A case counts from its due day on, if its weight is positive
    and all its terms are finite. It does ``sums = retention * sums + weight * x x'``.
    """
    term_count, run_count, span_count = terms.shape
    # The span is the last axis of these, so that the inner loops are vectorised.
    running = np.empty((term_count, term_count, span_count))
    case = np.empty((term_count, span_count))
    weight = np.empty(span_count)
    retained = np.empty(span_count)
    days_done = np.zeros(span_count, np.int64)
    for span in range(span_count):
        for i in range(term_count):
            for j in range(term_count):
                running[i, j, span] = initial[span, i, j]

    for run in range(run_count + 1):
        # Write out the days that come before this run's outcome. After the last run, that is all.
        for span in range(span_count):
            day = days_done[span]
            while day < days.size and (run == run_count or days[day] < due_days[run, span]):
                for i in range(term_count):
                    for j in range(i + 1):
                        sums[day, span, i, j] = running[i, j, span]
                        sums[day, span, j, i] = running[i, j, span]
                day += 1
            days_done[span] = day
        if run == run_count:
            break

        for span in range(span_count):
            weight[span] = weights[run, span] if weights[run, span] > 0 else 0.0
        for i in range(term_count):
            for span in range(span_count):
                weight[span] = weight[span] if abs(terms[i, run, span]) < np.inf else 0.0
        for span in range(span_count):
            retained[span] = retention[run] if weight[span] > 0 else 1.0
        for i in range(term_count):
            for span in range(span_count):
                case[i, span] = terms[i, run, span] if weight[span] > 0 else 0.0
            for j in range(i + 1):
                for span in range(span_count):
                    product = weight[span] * case[i, span] * case[j, span]
                    running[i, j, span] = retained[span] * running[i, j, span] + product
