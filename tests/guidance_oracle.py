"""The guidance's estimator as docs/method.md gives it, by plain loops and least squares.

It is for one place, and an ensemble with a run on every day from day 0 and the leads 1, 2, 3, ...
Arrays are by (run, lead), in K. It keeps no running sums: each estimate goes back to the cases.
"""

import numpy as np
from scipy.special import softmax

BIAS_SIZES = {0.4: 0.4, 1.5: 0.58, 4.0: 0.02}
BIAS_SHAPE = np.array([1, 0.3, 0.3, 0.15, 0.15])
OWN_BIAS_STD = np.array([0.4, 0.2, 0.2, 0.1, 0.1])
WEIGHT_STD = np.array([0.2, 0.1, 0.1, 0.1, 0.15, 0.15, 0.15, 0.2])
SPREAD_STD = np.array([0.15, 0.15, 0.2, 0.05, 0.07, 0.07])


def waves(day):
    angle = 2 * np.pi * np.asarray(day) / 365.25
    parts = 1 + 0 * angle, np.cos(angle), np.sin(angle), np.cos(2 * angle), np.sin(2 * angle)
    return np.stack(parts, axis=-1)


def normal_equations(predictors, target, scale, worth, day, half_life):
    """X'X and X'y in units of the residual variance, and the cases' worth, for each lead."""
    by_lead = []
    for index in range(target.shape[1]):
        known = max(day - index, 0)
        weight = worth[:known, index] * 0.5 ** (np.arange(known)[::-1] / half_life)
        x = predictors[:known, index] / scale[:known, index, None] * np.sqrt(weight)[:, None]
        y = target[:known, index] / scale[:known, index] * np.sqrt(weight)
        used = x if weight.sum() > 60 else x[:, :1]
        residual = y - used @ np.linalg.lstsq(used, y)[0] if known else y
        variance = (5 + residual @ residual) / (5 + max(weight.sum() - used.shape[1], 0))
        by_lead.append((x.T @ x / variance, x.T @ y / variance, weight.sum()))
    return [np.array(part) for part in zip(*by_lead, strict=True)]


def shared_among_leads(gram, moment, count, prior_mean):
    position = np.log(np.arange(len(count)) + 2)
    sharing = 0.4 * np.exp(-0.5 * ((position[:, None] - position) / 0.2) ** 2)
    sharing *= (150 / (150 + count))[:, None]
    np.fill_diagonal(sharing, 1)
    moment = moment - np.einsum("lij,lj->li", gram, prior_mean * np.ones_like(moment))
    return np.einsum("lk,kij->lij", sharing, gram), sharing @ moment


def posterior(gram, moment, prior_stds, chances):
    """Mean and covariance under a mixture of normal priors around zero."""
    covariances = [np.linalg.inv(gram + np.diag(std**-2.0)) for std in prior_stds]
    means = np.array([covariance @ moment for covariance in covariances])
    sizes = [np.linalg.det(np.eye(len(gram)) + gram * std**2) for std in prior_stds]
    probability = softmax(np.log(chances) + (means @ moment - np.log(sizes)) / 2)
    mean = probability @ means
    second_moments = covariances + means[:, :, None] * means[:, None, :]
    return mean, np.tensordot(probability, second_moments, 1) - np.outer(mean, mean)


class Oracle:
    def __init__(self, run, spread, statistical, statistical_std, observed):
        """The normal is zero."""
        self.run, self.statistical, self.statistical_std = run, statistical, statistical_std
        self.error = run - observed
        run_count, lead_count = run.shape
        self.leads = np.arange(1, lead_count + 1)
        self.waves = waves(np.arange(run_count)[:, None] + self.leads)
        self.share = share = 1 / (1 + (self.leads / 9) ** 3.5)
        unforeseen = (1 - share) * statistical_std**2
        self.expected_error = np.sqrt(unforeseen + 1.2**2)

        self.gain, self.explained = np.zeros((2, *run.shape))
        for index in range(lead_count):
            carried = 0.75**2 * self.explained[:, index - 1]
            signal = share[index] * statistical_std[:, index] ** 2 - carried
            self.gain[:, index] = signal / (signal + 1.2**2 + 0.3 * unforeseen[:, index])
            self.explained[:, index] = carried + self.gain[:, index] * signal
        self.typical = np.sqrt(statistical_std**2 - self.explained)
        excess = share * (np.maximum(spread**2, unforeseen / 2) - unforeseen)
        prior_std = np.sqrt(self.typical**2 + excess)
        seasonal = [self.typical * self.waves[..., wave] for wave in (1, 2)]
        sizes = [(1 + 0.12 * share) * prior_std, self.typical, spread, statistical_std]
        self.spread_predictors = np.stack(sizes + seasonal, axis=-1)

        pauses = np.r_[30, np.ones(run_count - 1)][:, None]
        self.worth = np.tanh(pauses / (1.5 * share + 4 * (1 - share)))
        self.later_worth = self.worth.copy()
        self.statistical_error = observed - statistical
        self.predictors = np.zeros((*run.shape, len(WEIGHT_STD)))
        self.error_size = np.zeros(run.shape)
        next_update = 0
        for day in range(run_count):
            if day == next_update:
                next_update += min((day + 1) // 2 + 1, 90)
                bias, bias_variance = self.bias(day)
                weights = self.weights(day)
            self.later_worth[day] /= 1 + 4 * bias_variance / self.expected_error[day] ** 2
            self.predictors[day] = self.predictors_of(day, bias)
            left = self.statistical_error[day] - (self.predictors[day] * weights).sum(axis=1)
            self.error_size[day] = np.minimum(abs(left), 5 * prior_std[day])
        self.error_size *= np.sqrt(np.pi / 2) * (1 + 0.18 * share * (1 - share))

    def bias(self, day):
        """The waves' coefficients by lead, and the variance of the bias that is still unknown."""
        gram, moment, count = normal_equations(
            self.waves, self.error, self.expected_error, self.worth, day, 365
        )
        importance = gram[:, 0, 0] ** 2 / max((gram[:, 0, 0] ** 2).sum(), 1e-300)
        shared, shared_covariance = posterior(
            np.tensordot(importance, gram, 1),
            importance @ moment,
            [size * BIAS_SHAPE for size in BIAS_SIZES],
            list(BIAS_SIZES.values()),
        )
        coefficients, variances = [], []
        evidence = zip(*shared_among_leads(gram, moment, count, shared), strict=True)
        for wave, equations in zip(self.waves[day], evidence, strict=True):
            own, covariance = posterior(*equations, [OWN_BIAS_STD], [1])
            inherited = wave @ covariance / OWN_BIAS_STD**2
            coefficients.append(shared + own)
            variances.append(wave @ covariance @ wave + inherited @ shared_covariance @ inherited)
        return np.array(coefficients), np.array(variances)

    def carried(self, day, departure):
        expected = [0.0]
        for gain, value in zip(self.gain[day, :-1], departure, strict=False):
            expected.append(0.75 * (expected[-1] + gain * (value - expected[-1])))
        return np.array(expected)

    def predictors_of(self, day, bias):
        bias_now = (bias * self.waves[day]).sum(axis=1)
        corrected = self.run[day] - bias_now
        departure = corrected - self.statistical[day]
        steps = np.diff(corrected)
        yesterday = self.run[day - 1, 1:] - bias_now[1:] - corrected[:-1]
        recent = np.zeros(self.leads.size)
        for index in range(self.leads.size):
            errors = self.error[: max(day - index, 0), index][-30:]
            recent[index] = (errors - bias[index] @ waves(day - 15)).sum() / (errors.size + 5)
        columns = [
            departure,
            self.statistical[day],
            np.full(self.leads.size, bias_now[0] - self.error[day - 1, 0]) * (day > 0),
            -recent,
            np.r_[0, -steps],
            np.r_[steps, 0],
            np.r_[yesterday, 0] * (day > 0),
            self.carried(day, departure),
        ]
        return np.stack(columns, axis=1)

    def weights(self, day):
        prior = np.zeros(self.predictors.shape[1:])
        prior[:, 0] = self.gain[day]
        prior[:, -1] = 1 - self.gain[day]
        equations = normal_equations(
            self.predictors, self.statistical_error, self.typical, self.later_worth, day, 4 * 365
        )
        evidence = zip(*shared_among_leads(*equations, prior), strict=True)
        return prior + [posterior(*of_lead, [WEIGHT_STD], [1])[0] for of_lead in evidence]

    def spread(self, day):
        prior = np.eye(6)[0]
        equations = normal_equations(
            self.spread_predictors, self.error_size, self.typical, self.later_worth, day, 365
        )
        evidence = zip(*shared_among_leads(*equations, prior), strict=True)
        widths = [SPREAD_STD, 6 * SPREAD_STD]
        coefficients = prior + [
            posterior(*of_lead, widths, [0.95, 0.05])[0] for of_lead in evidence
        ]
        return (coefficients * self.spread_predictors[day]).sum(axis=1)

    def forecast(self, day):
        """The shift of the statistical forecast, the variance and the bias, by lead."""
        bias, bias_variance = self.bias(day)
        weights = self.weights(day)
        shift = (self.predictors_of(day, bias) * weights).sum(axis=1)
        variance = self.spread(day) ** 2
        sensitivity = weights[:, 0] + weights[:, -1] * self.carried(day, np.ones(self.leads.size))
        signal = np.maximum(self.explained[day], self.statistical_std[day] ** 2 - variance)
        trust = signal / (signal + sensitivity**2 * bias_variance)
        return trust * shift, variance + (1 - trust) * signal, (bias * self.waves[day]).sum(axis=1)
