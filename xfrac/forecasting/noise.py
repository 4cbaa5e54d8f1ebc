"""The random numbers of an ensemble."""

import functools

import numpy as np

from .. import kernels
from ..core.apply import Array


@functools.lru_cache(maxsize=2)
def gaussian_noise(seed: int, leads: int, members: int) -> Array:
    """Standard normal draws by (lead, member), padded with zeros to whole member blocks.

    Each lead is a Latin hypercube: one draw from each of ``members`` equally likely slices, in
    random order. All cells and start dates share the table, so nothing depends on chunking.
    """
    from scipy.special import ndtri

    noise = np.zeros((leads, members + -members % kernels.simulation.MEMBER_BLOCK), np.float32)
    for lead in range(leads):
        generator = np.random.default_rng([seed, lead])
        within = generator.uniform(1e-9, 1 - 1e-9, members)
        noise[lead, :members] = ndtri((generator.permutation(members) + within) / members)
    noise.flags.writeable = False
    return noise
