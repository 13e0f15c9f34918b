"""What an asynchronous run plans on: every output that has come, and an allowance for those that have not."""

import math

import numpy as np

from jocba.live.replication import Record
from jocba.live.tally import Tally

# In a design's line of output against lag, the line of all designs counts as this many replications.
_POOLED_WEIGHT = 10
# The mean of a standard normal that is known to exceed each of these ages. An older replication counts as
# the last, since no line can be trusted further out.
_AGES = np.linspace(-4, 3, 29)
_MEANS_BEYOND = np.exp(-(_AGES**2) / 2) * math.sqrt(2 / math.pi) / [math.erfc(age / 2**0.5) for age in _AGES]


class LookAhead(Tally):
    """A tally in which outputs count as they come. It steers the choice of designs, and nothing else.

    The outputs that have come are the quick ones. If quick runs give large outputs, a design with many under
    way looks worse than it is, and may be dropped. So it also learns how outputs go with their lags. The
    clock is the count of outputs, which no pause affects: a replication's lag is the logarithm of how many
    came between its handing out and its own.
    """

    def __init__(self, designs: int, timed: bool) -> None:
        super().__init__(designs, timed)
        self._clock = 0
        self._starts: dict[tuple[int, int], int] = {}  # of those under way, by design and number
        # Each design's count of lags, their mean, their outputs' mean, and the centred sums of lag² and of
        # lag times output. Outputs from a journal have no lag.
        self._lines = np.zeros((5, designs))

    def start(self, design: int, number: int) -> None:
        self.pending[design] += 1
        self._starts[design, number] = self._clock

    def finish(self, records: list[Record]) -> None:
        """Note the lags of replications that came together. Their outputs are added separately."""
        middle = self._clock + (len(records) + 1) / 2
        self._clock += len(records)
        for task, outcome in records:
            lag = math.log(middle - self._starts.pop((task.design, task.replication)))
            count, mean_lag, mean, squares, products = self._lines[:, task.design].tolist()
            step, rise, share = lag - mean_lag, outcome.value - mean, 1 / (count + 1)
            self._lines[:, task.design] = (
                count + 1,
                mean_lag + share * step,
                mean + share * rise,
                squares + (1 - share) * step * step,
                products + (1 - share) * step * rise,
            )

    def forecast(self) -> Tally:
        """A summary with the means corrected for what is under way. It needs the pilot to be handed out.

        A design with fewer than two outputs borrows what it lacks from the others, so that they need not
        share equally until it is heard.
        """
        heard, costs = self.counts >= 2, self.costs()
        if not (heard.any() and costs.any()):
            return self
        means, stds = self.moments()
        if not heard.all():
            means = np.where(self.counts > 0, means, means[heard].mean())
            stds = np.where(heard, stds, np.average(stds[heard] ** 2, weights=self.counts[heard] - 1) ** 0.5)
        counts = np.maximum(self.counts, 2)
        summary = Tally.of_summary(counts, means + self._corrections(stds), stds, None)
        summary.pending = self.counts + self.pending - counts
        if self.times is not None:
            summary.times = self.times + (counts - self.counts) * costs
        return summary

    def _corrections(self, stds: np.ndarray) -> np.ndarray:
        """The missing replications' expected lags beyond their design's mean, times its slope, per output."""
        counts, mean_lags, _, squares, products = self._lines
        if not (self._starts and squares.any()):
            return np.zeros_like(stds)
        freedom = np.maximum(counts - 1, 0).sum()
        variance = squares.sum() / freedom
        products = products / np.where(stds > 0, stds, np.inf)
        slopes = (products + _POOLED_WEIGHT * products.sum() / freedom) / (
            squares + _POOLED_WEIGHT * variance
        )
        designs = np.array([design for design, _ in self._starts])
        ages = np.log(self._clock + 0.5 - np.array(list(self._starts.values()))) - mean_lags[designs]
        beyond = variance**0.5 * np.interp(ages / variance**0.5, _AGES, _MEANS_BEYOND)
        excess = np.where(counts > 0, np.bincount(designs, beyond, len(stds)), 0)
        return stds * slopes * excess / np.maximum(self.counts, 1)
