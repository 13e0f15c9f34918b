"""log(1 − PCS) by brute-force quadrature in SciPy, sharing no code or mesh with jocba."""

import numpy as np
from scipy import special, stats


def _log_integrand(x, means, errors, inside, any_inside_wins):
    t = (x[:, None] - means) / errors
    log_stays = special.log_ndtr(-t[:, inside] if any_inside_wins else t[:, inside])
    others = np.stack([np.delete(log_stays, j, 1).sum(1) for j in range(inside.sum())], 1)
    log_density = special.logsumexp(stats.norm.logpdf(t[:, inside]) - np.log(errors[inside]) + others, 1)
    # The first rival under x is rival i: a sum of positive terms.
    above = special.log_ndtr(-t[:, ~inside])
    earlier = np.column_stack([np.zeros(len(x)), np.cumsum(above, 1)[:, :-1]])
    return log_density + special.logsumexp(special.log_ndtr(t[:, ~inside]) + earlier, 1)


def log_error(means, errors, m=1):
    """For the top m with no tie at its edge, or for the best design with any ties. Errors are positive."""
    means, errors = np.asarray(means, float), np.asarray(errors, float)
    inside = means <= np.sort(means)[m - 1]
    # Panels of at most one standard error wherever a design matters; Gauss's rule converges on each.
    some = slice(None, None, max(len(means) // 12, 1))
    edges = np.unique(means[some, None] + errors[some, None] * np.arange(-48, 49, 0.5))
    points, weights = special.roots_legendre(8)
    halves = np.diff(edges)[:, None] / 2
    x = (edges[:-1, None] + halves * (1 + points)).ravel()
    return special.logsumexp(_log_integrand(x, means, errors, inside, m == 1), b=(halves * weights).ravel())
