"""The exact PCS of the best-design and top-m goals, as a one-dimensional integral.

The selection is wrong when the deciding sample mean (the least of the tied best designs, or the greatest
of the top m) lies above some rival's. So 1 − PCS = ∫ f(x) C(x) dx, with f the deciding mean's density and
C the chance that a rival is under x. Integrating the error, in logarithms, keeps it accurate in the tail.

A design with a small standard error is a step in the integrand, but one step ends the window: beyond it f
is 0 or C is 1. So every narrow feature lies near an end, and a mesh graded toward the ends resolves all.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jocba.goals import Best, Goal, TopM
from jocba.goals.ranking import greatest, least
from jocba.objectives.normal import log_density, log_one_minus_product, log_shortfall, log_tail
from jocba.objectives.quadrature import graded
from jocba.objectives.scaled import in_units, standard_errors, unit_costs
from jocba.problem import StandardForm
from jocba_solvers.arrow import log_sum_exp

# Q(7.5) is 3e-14: what lies more standard errors out than this does not count.
_SIGNIFICANT = 7.5
# A rival that has to come down this many standard errors to win never does so together with another.
_ISOLATED = 14.0
# The mesh resolves the integrand up to this z, where the error is 1e-440.
_RESOLVED = 45.0


class _Field(NamedTuple):
    inside: Array  # mask of the designs that must come out under the others
    offsets: Array  # means, measured from the worst of those
    errors: Array


def has_integral(goal: Goal) -> bool:
    """Whether the goal has an exact PCS."""
    return isinstance(goal, Best | TopM)


def _subset_size(goal: Goal) -> int:
    return goal.m if isinstance(goal, TopM) else 1


def _z(gaps: Array, variances: Array, counts: Array) -> Array:
    """Gaps in standard errors; inf for comparisons that do not count or cannot go wrong."""
    counts = counts & (variances > 0)
    return jnp.where(counts, gaps / jnp.sqrt(jnp.where(counts, variances, 1)), jnp.inf)


def _log_tails(z: Array) -> Array:
    return jnp.where(z < jnp.inf, log_tail(jnp.where(z < jnp.inf, z, 0)), -jnp.inf)


def _pooled_variance(field: _Field) -> Array:
    """The variance of the normal whose upper tail the least of the tied best sample means follows."""
    variances = field.errors**2
    smallest = least(variances, field.inside)
    counts = field.inside & (variances > smallest)
    return smallest / jnp.where(counts, smallest / jnp.where(counts, variances, 1), field.inside).sum()


def _comparisons(field: _Field, size: int) -> Array:
    """Each rival's z against the inside design that is most likely to lose to some rival."""
    inside, offsets, errors = field
    if size == 1:
        return _z(offsets, _pooled_variance(field) + errors**2, ~inside)
    members = jnp.nonzero(inside, size=size)[0]
    pairs = _z(offsets - offsets[members, None], errors**2 + errors[members, None] ** 2, ~inside)
    weakest = members[lax.stop_gradient(pairs).min(1).argmin()]
    return _z(offsets - offsets[weakest], errors**2 + errors[weakest] ** 2, ~inside)


def _least_errors(field: _Field, reach: Array) -> Array:
    """Standard errors wide enough for the mesh to resolve, yet too narrow to change the result."""
    inside, offsets, errors = field
    eps = jnp.finfo(errors.dtype).eps
    gaps = jnp.where(inside, least(offsets, ~inside) - offsets, offsets)
    opposing = jnp.where(inside, least(errors, ~inside), least(errors, inside))
    scales = jnp.maximum(gaps, opposing)
    scales = jnp.where((scales > 0) & (scales < jnp.inf), scales, 1)
    return scales * jnp.maximum(eps**0.35 / reach**2, 50 * eps)


def _window(field: _Field, rivals: Array, size: int, reach: Array, rival_reach: Array) -> tuple[Array, ...]:
    """The ends of the window, and the width of the narrowest feature at each."""
    inside, offsets, errors = field
    bottoms, tops = offsets - rival_reach * errors, offsets + reach * errors
    if size == 1:
        left, right = -reach * greatest(errors, inside), reach * jnp.sqrt(_pooled_variance(field))
    else:
        left, right = greatest(offsets - _SIGNIFICANT * errors, inside), greatest(tops, inside)
    right = jnp.minimum(right, least(offsets + _SIGNIFICANT * errors, rivals))
    left = jnp.minimum(jnp.maximum(left, least(bottoms, rivals)), right)
    at_left = inside & (tops > left) & (size > 1)
    at_right = jnp.where(inside, size == 1, rivals & (bottoms < right))
    return left, right, reach * least(errors, at_left), reach * least(errors, at_right)


def _integral(field: _Field, rivals: Array, size: int, window: tuple[Array, ...]) -> Array:
    inside, offsets, errors = field
    left, right, *scales = window
    mesh = graded(right - left, *scales)
    # One more node, at the right end, stands for all that lies beyond it.
    scores = (offsets - right + jnp.append(mesh.from_right, 0)[:, None]) / errors
    if size > 1:
        rising = (left - offsets + jnp.append(mesh.from_left, right - left)[:, None]) / errors
        scores = jnp.where(inside, rising, scores)
    logs = log_shortfall(scores)
    log_overtaken = log_one_minus_product(log_sum_exp(jnp.where(rivals, logs, -jnp.inf), axis=1))
    shortfalls = jnp.where(inside, jnp.exp(logs), 0)
    total = shortfalls.sum(1, keepdims=True)
    log_densities = log_density(scores) - jnp.log(errors) - (total - shortfalls)
    log_masses = log_sum_exp(jnp.where(inside, log_densities, -jnp.inf), axis=1)[:-1] + jnp.log(mesh.weights)
    beyond = -total[-1, 0]
    if size > 1:
        beyond = log_one_minus_product(log_sum_exp(jnp.where(inside, logs[-1], -jnp.inf)))
    return log_sum_exp(jnp.append(log_masses, beyond) + log_overtaken)


@jax.jit
def log_error(form: StandardForm, weights: Array, budget: Array) -> Array:
    """log(1 − PCS)."""
    size = _subset_size(form.goal)
    inside = form.means == form.means.min() if size == 1 else form.goal.select(form.means)
    costs, unit = unit_costs(form, budget)
    offsets = in_units(form.means - greatest(form.means, inside), unit)
    field = _Field(inside, offsets, standard_errors(costs, weights))
    z = _comparisons(field, size)
    log_tails = _log_tails(z)

    fixed, closest = lax.stop_gradient((field, z.min()))
    extra_leaders = inside.sum(dtype=z.dtype) - size
    single = (extra_leaders == 0) & (size == 1)
    reach = jnp.where(closest < jnp.inf, closest, 0) ** 2 + _SIGNIFICANT**2
    reach = jnp.sqrt(reach + jnp.minimum(4 * extra_leaders, _SIGNIFICANT**2))
    field = field._replace(errors=jnp.maximum(field.errors, _least_errors(fixed, reach)))
    fixed = lax.stop_gradient(field)
    descents = fixed.offsets * fixed.errors / (fixed.errors**2 + _pooled_variance(fixed))
    isolated = single & ~inside & (descents > _ISOLATED)
    rivals = ~inside & ~isolated
    rival_reach = jnp.where(single, jnp.minimum(reach, _ISOLATED + _SIGNIFICANT), reach)
    if size > 1:
        # The mesh moves with the step at its left end, whose derivative would otherwise cancel badly.
        anchor = offsets[jnp.where(inside, fixed.offsets - _SIGNIFICANT * fixed.errors, -jnp.inf).argmax()]
        field = field._replace(offsets=offsets - (anchor - lax.stop_gradient(anchor)))

    together = _integral(field, rivals, size, _window(fixed, rivals, size, reach, rival_reach))
    total = log_sum_exp(jnp.append(jnp.where(isolated, log_tails, -jnp.inf), together))
    resolved = (closest < _RESOLVED) | (single & (closest < jnp.inf))
    return jnp.where(resolved, jnp.minimum(total, 0), log_sum_exp(log_tails))


@jax.jit
def measure(form: StandardForm, weights: Array, budget: Array) -> tuple[Array, Array]:
    """The PCS and log(1 − PCS)."""
    value = log_error(form, weights, budget)
    return -jnp.expm1(value), value
