"""What a careful user would assemble from NumPy, SciPy and MFDFA, for one series."""

import numpy as np
from MFDFA import MFDFA
from scipy import signal, spatial, special

MEMORY, LEADS = 1825, 35


def kraskov(x, y, k):
    points = np.column_stack([x / x.std(), y / y.std()]).astype(float)
    radius = spatial.cKDTree(points).query(points, [k + 1], p=np.inf)[0][:, 0] * (1 - 1e-12)
    total = special.digamma(k) + special.digamma(x.size)
    for values in points.T:
        ordered = np.sort(values)
        inside = np.searchsorted(ordered, values + radius) - np.searchsorted(
            ordered, values - radius
        )
        total -= special.digamma(inside).mean()
    return total


def scales(size):
    return np.unique(np.geomspace(100, size // 4, 24).round().astype(int))


def hurst(values):
    lags, fluctuation = MFDFA(values.astype(float), scales(values.size), order=3, q=2)
    return np.polyfit(np.log(lags), np.log(fluctuation[:, 0]), 1)[0]


def weights(d):
    j = np.arange(1, MEMORY + 1)
    return np.cumprod(np.append(1, (j - 1 - d) / j))


def fit(values, basis, index, targets):
    """The cycle, DFA, the filter, and the two-step fit at each lag."""
    cycle = basis @ np.linalg.lstsq(basis, values)[0]
    anomalies = values - cycle
    w = weights(hurst(anomalies) - 0.5)
    z = signal.oaconvolve(anomalies, w)[: values.size]
    powers, family = np.vander(z[targets - 1], 5, increasing=True), []
    for lag in range(1, LEADS + 1):
        design = np.column_stack([powers[:, :4], index[targets - lag]])
        drift = np.linalg.lstsq(design, z[targets])[0]
        family.append((drift, np.linalg.lstsq(powers, (z[targets] - design @ drift) ** 2)[0]))
    return cycle, anomalies, w, z, family


def members(fitted, index, start, noise):
    """Anomalies by (lead, member), for as many leads as ``noise`` has."""
    _, anomalies, w, z, family = fitted
    past, paths = anomalies[start : start - MEMORY : -1], np.empty(noise.shape)
    state = np.full(noise.shape[1], z[start])
    for step, (drift, diffusion) in enumerate(family[: len(noise)]):
        held = state.clip(-12, 12)
        spread = np.sqrt(np.maximum(np.polyval(diffusion[::-1], held), 0.1))
        state = np.polyval(drift[3::-1], held) + drift[4] * index[start] + spread * noise[step]
        paths[step] = state - w[step + 1 :] @ past[: MEMORY - step] - w[step:0:-1] @ paths[:step]
    return paths


def forecast(values, basis, index, targets):
    noise = np.random.default_rng(0).standard_normal((LEADS, 1000))
    paths = members(fit(values, basis, index, targets), index, values.size - 1, noise)
    return paths.mean(1), paths.std(1), np.quantile(paths, [0.05, 0.25, 0.5, 0.75, 0.95], axis=1)


def hindcast(values, basis, index, winter, tested, threshold):
    """RMSE and Brier score by lead. Like xfrac, it draws its noise once."""
    days = np.arange(values.size)
    fitted = fit(values, basis, index, days[winter & ~tested & (days > MEMORY)])
    noise, sums = np.random.default_rng(0).standard_normal((LEADS, 10_000)), np.zeros((3, LEADS))
    for start in days[tested & (days >= MEMORY)]:
        steps = int(np.cumprod(tested[start + 1 : start + 1 + LEADS]).sum())
        ahead = slice(start + 1, start + 1 + steps)
        paths = members(fitted, index, start, noise[:steps])
        probability = (paths < threshold - fitted[0][ahead, None]).mean(1)
        errors = paths.mean(1) - fitted[1][ahead], probability - (values[ahead] < threshold)
        sums[:, :steps] += [np.ones(steps), *np.square(errors)]
    return np.sqrt(sums[1] / sums[0]), sums[2] / sums[0]
