"""The default model once more, slowly, as docs/method.md gives it: one series without gaps that
begins on 1 January and has 20 or more whole years, with one driver."""

import numpy as np
import oracles
import pandas as pd

BANDS = [0, 1, 2, 3, 4, 6, 9, 14, 22, 35, 66]
# For each group of predictors in turn: how many, their caution, and their persistence in days.
OWN_GROUPS = [(1, np.inf, np.inf), (1, 3, np.inf), (3, 0.2, 2), (2, 1, 1), (2, 0.4, 10)]
DRIVER_CAUTIONS = [1, 1, 1.5, 1]
TRUST = [1, 1, 1, 1, 1, 0.9, 0.8, 0.7, 0.65, 0.65]
APART = (np.subtract.outer(range(12), range(12)) + 6) % 12 - 6
NARROW, NEAR, BROAD = (np.exp(-0.5 * (APART / width) ** 2) for width in (0.6, 0.8, 3))


def phase(time):
    return np.asarray((time.day_of_year - 1) / (365 + time.is_leap_year))


def by_month(time):
    """Interpolation weights between the middles of the months, by (day, month)."""
    position = 12 * (phase(time) + 0.5 / 365) - 0.5
    return np.maximum(1 - np.abs((position[:, None] - np.arange(12) + 6) % 12 - 6), 0)


def nearest_month(time):
    return np.floor(12 * (phase(time) + 0.5 / 365)).astype(int) % 12


def day_number(time):
    return np.asarray((time - pd.Timestamp("1970")).days, float)


def along_knots(days, knots):
    """Linear interpolation weights, which run on past the ends."""
    position = (days - knots[0]) / (knots[1] - knots[0])
    left = np.clip(np.floor(position).astype(int), 0, knots.size - 2)
    weight = (position - left)[:, None]
    return np.eye(knots.size)[left] * (1 - weight) + np.eye(knots.size)[left + 1] * weight


def level_at_knots(means, days, weights, knots):
    """The posterior mean of a hinge plus a Gaussian process, over grids of slopes and bends."""
    hats, t = along_knots(days, knots), (knots - knots[0]) / 3652.5
    hinge = np.maximum(knots / 3652.5 - 0.5, 0)
    hinge -= hinge.mean()
    early, late, h = np.minimum.outer(t, t), np.maximum.outer(t, t), hats @ hinge
    bends, processes, years = {0.02: 1, 0.1: 0.1, 0.4: 0.02}, [], weights.sum() - 1
    for bend in bends:
        prior = 1e3 + 0.03**2 * early * late + 0.1**2 * early
        prior += bend**2 * early**2 * (3 * late - early) / 6
        processes.append((prior, np.linalg.inv(hats @ prior @ hats.T + np.diag(1 / weights))))
    misfits = [means @ p @ means - (means @ p @ h) ** 2 / (h @ p @ h + 4) for _, p in processes]
    levels, logs = [], []
    for weight, (prior, precision) in zip(bends.values(), processes, strict=True):
        for slope in np.arange(-1, 2.01, 0.05):
            believed = np.exp(-50 * slope**2) + 0.9 / 0.35 * np.exp(
                -0.5 * ((slope - 0.6) / 0.35) ** 2
            )
            slope *= np.sqrt(min(misfits) / years)
            rest = means - slope * h
            evidence = np.linalg.slogdet(precision)[1] - years * np.log(rest @ precision @ rest)
            logs.append(np.log(weight * believed) + evidence / 2)
            levels.append(slope * hinge + prior @ hats.T @ precision @ rest)
    return np.average(levels, axis=0, weights=np.exp(np.array(logs) - max(logs)))


def six_harmonics(rest):
    """The cycle of a pandas series, with harmonics 3 to 6 held back unless the years agree."""
    time = rest.index
    parts = rest.groupby([time.year, (36 * phase(time) + 1e-9).astype(int)])
    total, count = (
        parts.sum().unstack(fill_value=0).values,
        parts.size().unstack(fill_value=0).values,
    )
    order = np.repeat(np.arange(7), 2)[1:]
    angle = 2 * np.pi * order * ((np.arange(36)[:, None] + 0.5) / 36 - 0.5 / 365)
    waves = np.sinc(order / 36) * np.where(
        (np.arange(13) % 2 == 0) & (order > 0), np.sin(angle), np.cos(angle)
    )
    scatter = (((total - count * total.sum(0) / count.sum(0)) @ waves[:, 5:]) ** 2).sum(0).mean()
    energy = ((total.sum(0) @ waves[:, 5:]) ** 2).reshape(4, 2).mean(1)
    penalty = np.r_[
        np.zeros(5),
        np.repeat(
            time.size / 2 / np.clip(energy / scatter - 1 - (12 * 365 / time.size) ** 2, 0.1, 100), 2
        ),
    ]
    gram = waves.T @ (count.sum(0)[:, None] * waves) + np.diag(penalty)
    return np.linalg.solve(gram, waves.T @ total.sum(0))


def normal(values, time, wanted):
    cycle = np.linalg.lstsq(oracles.harmonics(time), values)[0]
    table = pd.DataFrame(
        {"a": values - oracles.harmonics(time) @ cycle, "day": day_number(time)}, time
    )
    yearly, knots = table.groupby(time.year), np.linspace(*day_number(time[[0, -1]]), 16)
    level = level_at_knots(*yearly.mean().values.T, yearly.size().values / 365, knots)

    rest = table.a - along_knots(yearly.day.transform("mean").values, knots) @ level
    cycle = six_harmonics(rest) + np.pad(cycle, (0, 8))

    new_years = day_number(pd.date_range(str(wanted.year[0]), str(wanted.year[-1] + 1), freq="YS"))
    moving = np.interp(day_number(wanted), new_years, along_knots(new_years, knots) @ level)
    return oracles.harmonics(wanted, 6) @ cycle + moving


def without_spikes(a, time):
    """No day passes both its neighbours by more than 3.75 of the month's mean changes."""
    a, month = pd.Series(a), nearest_month(time)
    mean_change = [np.average(a.diff().abs()[1:], weights=w[month[1:]]) for w in NEAR]
    limit = 3.75 * np.array(mean_change)[month]
    neighbours = pd.concat([a.shift(1), a.shift(-1)], axis=1)
    return a.clip(neighbours.min(axis=1) - limit, neighbours.max(axis=1) + limit).values


def own_predictors(x, z, decades):
    x = pd.Series(x)
    sizes = np.abs(z), x.diff().abs()
    means = x.rolling(14).mean(), x.rolling(60).mean()
    return np.column_stack([np.ones(z.size), decades, z, x.shift(1), x.shift(2), *sizes, *means])


def driver_predictors(driver):
    y = pd.Series((driver - (driver.min() + driver.max()) / 2) / (np.ptp(driver) / 8))
    return np.column_stack([y, y.diff(), y.rolling(30).mean(), y.abs()])


def refine(effects, design, target, month, weight, groups, pooling, days):
    """One stage of the regression by month: each group keeps its James-Stein share."""
    grams, statistics = [], []
    for m in range(12):
        weighted = design.T * weight * pooling[m, month]
        grams.append(weighted @ design)
        left = weighted @ (target - design @ effects[m])
        statistics.append(np.linalg.solve(np.linalg.cholesky(grams[m]), left))
    statistics, first = np.array(statistics), 0
    for size, caution, persistence in groups:
        chance = np.exp(-np.abs(np.subtract.outer(range(days), range(days))) / persistence).mean()
        chance *= caution * size * (pooling[0] ** 2).sum() / pooling[0].sum()
        energy = BROAD @ (statistics[:, first : first + size] ** 2).sum(1) / BROAD[0].sum()
        statistics[:, first : first + size] *= np.maximum(1 - chance / energy, 0)[:, None]
        first += size
    steps = [
        np.linalg.solve(np.linalg.cholesky(g).T, t) for g, t in zip(grams, statistics, strict=True)
    ]
    return effects + steps, grams


def band_effects(design, u, month, variance):
    """Effects by (month, band, predictor), and the share of the variance that they leave."""
    starts = np.flatnonzero(np.isfinite(u[1:]))
    design, month = design[starts], month[starts]
    effects, shares = np.zeros((12, 10, design.shape[1])), np.zeros((12, 10))
    doubt = 1 + (10 * 365 / starts.size) ** 2
    own = [(size, caution * doubt, days) for size, caution, days in OWN_GROUPS]
    settled = [(size, np.inf, days) for size, _, days in OWN_GROUPS]
    for band in range(10):
        ahead = np.arange(BANDS[band] + 1, BANDS[band + 1] + 1)
        target = np.pad(u, (0, 66))[starts[:, None] + ahead].mean(1)
        cautions = (np.array(DRIVER_CAUTIONS) + 2.5 * (ahead[-1] > 9)) * [1, 1, doubt, doubt]
        for groups in own, settled + [(1, each, np.inf) for each in cautions]:
            used = np.s_[: sum(size for size, _, _ in groups)]
            for pooling in BROAD, NEAR:
                effects[:, band, used], grams = refine(
                    effects[:, band, used],
                    design[:, used],
                    target,
                    month,
                    1 / variance[month],
                    groups,
                    pooling,
                    ahead.size,
                )
            effects[:, band] *= TRUST[band] if groups is own else 1
        explained = [b @ g @ b / g[0, 0] for b, g in zip(effects[:, band], grams, strict=True)]
        shares[:, band] = np.maximum(1 - np.array(explained) / variance, 0.2)
    return effects, shares


def spread_slopes(x, u, time):
    """By month: the slope of the log of the spread on x, and x's mean."""
    later = pd.Series(np.abs(u)).rolling(4).sum().shift(-4)
    days = pd.DataFrame({"x": x, "y": later, "month": (12 * phase(time) + 1e-9).astype(int)})
    months = days.dropna().groupby("month")
    count = months.size().values
    covariance = months.apply(lambda m: ((m.x - m.x.mean()) * m.y / m.y.mean()).sum()).values
    slope = NEAR @ covariance / (NEAR @ (months.x.var(ddof=0) * count))
    return slope * (NEAR @ count) / (NEAR @ count + 800), NEAR @ months.x.sum() / (NEAR @ count)


def autoregression(z, time):
    """phi, the variance and the squared diffusion by month, and the residuals."""
    month, x, y = nearest_month(time)[91:], z[90:-1], z[91:]
    phi = np.array([(w[month] * x) @ y / ((w[month] * x) @ x) for w in NEAR])
    u = y - by_month(time)[91:] @ phi * x
    variance = np.array([np.average(u**2, weights=w[month]) for w in NARROW])
    sd = np.sqrt(variance)
    fits = [
        np.polynomial.polynomial.polyfit(x / sd[month], (u / sd[month]) ** 2, 2, w=w[month] ** 0.5)
        for w in NEAR
    ]
    return phi, variance, fits * sd[:, None] ** [2, 1, 0], np.r_[np.full(91, np.nan), u]


def noise(xi, stored, time, leads, members):
    """Each member follows one stretch of the last 15 years, from near the start's month.

    It reads the model's ``stored`` integers, after checking them, as rounding may fall either way.
    """
    table = pd.Series(xi, [time.year, time.day_of_year]).unstack().iloc[-15:, :365]
    history = (stored.ravel() + (np.arange(stored.size) * (5**0.5 - 1) / 2) % 1 - 0.5) / 1024
    exact = table.values[np.argsort(table.index % 15)].ravel().clip(-5, 5)
    np.testing.assert_allclose(history, exact, atol=1e-3)
    month = nearest_month(time)[-1]
    days = (round((month + 0.5) * 365 / 12) + np.arange(-45, 46)) % 365
    firsts = np.random.default_rng([0, month]).permutation(
        (365 * np.arange(15)[:, None] + days).ravel()
    )
    drawn = history[(firsts[:members] + np.r_[-91, :leads][:, None]) % history.size]
    drawn = (drawn - drawn.mean(1, keepdims=True)) / drawn.std(1, keepdims=True)
    lasting, daily = drawn[0], drawn[1:]
    return daily + np.sqrt(23 / time.size) * lasting


def ensemble(series, driver, d, stored_noise, leads, members):
    """By (lead, member), from the series' last day. The driver may end some days earlier."""
    time, size = series.indexes["time"], series.size
    whole = pd.date_range(time[0], periods=size + leads)
    centre, weights = normal(series.values, time, whole), by_month(whole)
    a, month = series.values - centre[:size], nearest_month(time)

    tamed = without_spikes(a, time)
    mean, square, cube = (
        np.array([np.average(tamed**k, weights=w[month]) for w in NEAR]) for k in (1, 2, 3)
    )
    scale = np.sqrt(square - mean**2)
    bend = weights @ np.clip(0.55 * (cube - 3 * mean * square + 2 * mean**3) / scale**3, -0.6, 0.6)
    scale = weights @ scale

    def anomaly(x, days):
        return scale[days] * (x + bend[days] * (np.sqrt(x**2 + 1) - 1.3545))

    def unwarped(a):
        x = np.zeros(size)
        for _ in range(60):
            x += (a - anomaly(x, np.s_[:size])) / scale[:size]
        return x

    # The fit sees tamed days, and the forecast starts from the days as they are.
    x, observed_x = unwarped(tamed).clip(-4, 4), unwarped(a)
    observed_z = oracles.difference(observed_x, d, 1825)
    z, w = oracles.difference(x, d, 1825), oracles.weights(d, 1825)
    phi, variance, diffusion, u = autoregression(z, time)
    by_knot = np.maximum(np.vander(np.roll(z, 1), 3, increasing=True) @ diffusion.T, variance / 4)
    xi = noise(u / np.sqrt((by_knot * weights[:size]).sum(1)), stored_noise, time, leads, members)

    delay, decades = size - driver.size, (np.arange(size) - (size - 1) / 2) / 3652.5
    known = np.pad(driver_predictors(driver.values), [(0, delay), (0, 0)])
    design = np.c_[own_predictors(x, z, decades), known]
    if delay:  # the 30-day mean goes on, with the missing days as zero
        design[:, -2] = pd.Series(known[:, 0]).rolling(30).mean()
    effects, shares = band_effects(design, u, month, variance)

    start, state = size - 1 - delay, np.full(members, observed_z[-1])
    at_start = np.r_[own_predictors(observed_x, observed_z, decades)[start], design[start, 9:]]
    widening = []
    for column in 6, 9:  # the size of the last change, and the driver
        x_known = np.where(
            np.arange(size) <= start,
            design[:, column],
            np.nan if column == 9 else design[:, column],
        )
        slope, mean = (weights[start] @ each for each in spread_slopes(x_known, u, time))
        widening.append(slope * (at_start[column] - mean))
    path = np.repeat(observed_x[-1825:, None], members, axis=1)
    for lead in range(leads):
        band, today = np.searchsorted(BANDS, lead + 1 + delay) - 1, weights[size + lead]
        push, share = (
            weights[start] @ effects[:, band] @ at_start,
            weights[start] @ shares[:, band],
        )
        log = np.exp(-(lead + 1 + delay - 2.5) / np.array([4, 14])) @ widening
        share *= np.exp(2 * np.clip(log, -0.3, 0.3))
        state = np.clip(state, z[90:-1].min(), z[90:-1].max())
        squared = np.maximum(
            np.vander(state, 3, increasing=True) @ (today @ diffusion), today @ variance / 4
        )
        state = today @ phi * state + push + np.sqrt(share * squared) * xi[lead]
        path = np.vstack([path, state - w[1:] @ path[:-1826:-1]])
    departures = anomaly(path[-leads:].T, np.s_[size:]).T
    return centre[size:, None] + np.clip(
        departures, a.min() - np.ptp(a) / 4, a.max() + np.ptp(a) / 4
    )
