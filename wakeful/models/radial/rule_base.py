"""A base of S-radial implicative rules (Coufal 2011): its inference, and what keeps it coherent.

Rule j fires by A = act(d), where d is a row's scaled distance from its antecedent, and permits
state k while A ≤ B(k). Writing B(k) = act(r), it rules k out where d < r. The work is done on
distances and radii, which do not underflow as firing does.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wakeful.models._utils.base import Floats, Indices, row_shares, softmax

# The first three are the places of low, medium and high in GUHA's terms.
Z_SHAPED, RADIAL, S_SHAPED, ABSENT = range(4)

# These are our own, chosen by judgement.
_MIXES = np.linspace(0.05, 0.95, 19)
# Regions that would touch are drawn back, so that rounding cannot make them overlap.
_CLEARANCE = 1 - 1e-6
# Added to every firing, so that the plain sums of consequents decide where no rule fires.
LEAST_FIRING = 1e-200


@dataclass(frozen=True)
class RuleBase:
    """Arrays of rules × conditions. A rule with fewer conditions is padded with `ABSENT` ones."""

    columns: Indices
    shapes: Indices
    centres: Floats
    widths: Floats
    states: Indices
    """The state that each rule concludes. Every state has a rule."""
    gaussian: bool
    """Gaussian sets joined by the product, or else triangular ones joined by the minimum."""
    weighted: bool
    """Whether firing weights the sums of consequents that choose among the permitted states."""

    @property
    def softness(self) -> float:
        """The distance over which the edge of a ruled-out region is blurred to give it a slope."""
        return 0.2 if self.gaussian else 0.1

    def take(self, rules: Indices | list[int]) -> Self:
        arrays = ("columns", "shapes", "centres", "widths", "states")
        return replace(self, **{name: getattr(self, name)[rules] for name in arrays})

    def plateaus(self) -> tuple[Floats, Floats]:
        """Give the ends of the interval on which each condition holds fully."""
        return (
            np.where((self.shapes == RADIAL) | (self.shapes == S_SHAPED), self.centres, -np.inf),
            np.where((self.shapes == RADIAL) | (self.shapes == Z_SHAPED), self.centres, np.inf),
        )

    def offsets(self, X: Floats) -> Floats:
        """Measure rows × rules × conditions of signed distances from the plateau, in widths."""
        values = X[:, self.columns]
        offsets: Floats = (values - np.clip(values, *self.plateaus())) / self.widths
        return np.where(self.shapes == ABSENT, 0.0, offsets)

    def norm(self, offsets: Floats) -> Floats:
        if self.gaussian:
            norms: Floats = np.sqrt(np.einsum("...i,...i->...", offsets, offsets))
        else:
            norms = np.abs(offsets).max(axis=-1)
        return norms

    def distances(self, X: Floats) -> Floats:
        """Measure rows × rules of distances. An unknown input puts a rule infinitely far."""
        return np.fmin(self.norm(self.offsets(X)), np.inf)

    def activation(self, distances: Floats) -> Floats:
        return np.exp(-(distances**2)) if self.gaussian else np.maximum(1 - np.abs(distances), 0.0)

    def gaps(self, other: Self) -> tuple[Floats, Floats]:
        """Find, for each rule here and of `other`, a distance that no point is within of both.

        It is exact for triangles. For Gaussians max(d², e²) ≥ t d² + (1 - t) e², whose least value
        has a closed form; the best of several t is taken. The second result holds the derivatives
        by the centres and log widths of the rule here: rules × other rules × 2 × conditions.
        """
        here, there = np.s_[:, None, :, None], np.s_[None, :, None, :]
        (low, high), (other_low, other_high) = self.plateaus(), other.plateaus()
        apart = np.maximum(low[here] - other_high[there], other_low[there] - high[here])
        apart = np.where(self.columns[here] == other.columns[there], np.maximum(apart, 0.0), 0.0)
        width, other_width = self.widths[here], other.widths[there]
        if self.gaussian:
            mixes = _MIXES[:, None]
            # Few pairs of conditions share a column, so only those are worked.
            pairs = np.nonzero(apart)
            spreads = self.widths[pairs[0], pairs[2]] ** 2 / mixes
            spreads += other.widths[pairs[1], pairs[3]] ** 2 / (1 - mixes)
            bounds = np.zeros((len(mixes), *apart.shape[:2]))
            np.add.at(
                bounds,
                (np.arange(len(mixes))[:, None], pairs[0], pairs[1]),
                apart[pairs] ** 2 / spreads,
            )
            mix = _MIXES[bounds.argmax(axis=0)][..., None, None]
            gaps = np.sqrt(bounds.max(axis=0))
            own = width**2 / mix
            spread = own + other_width**2 / (1 - mix)
            by_apart = apart / spread / np.maximum(gaps, 1e-300)[..., None, None]
        else:
            own, spread = width, width + other_width
            ratios = apart / spread
            widest = ratios.max(axis=(2, 3), keepdims=True)
            by_apart = ((ratios == widest) & (apart > 0) & (widest < 1)) / spread
            gaps = np.minimum(widest[..., 0, 0], 1.0)
        by_centre = by_apart * np.sign(self.centres[here] - other.centres[there])
        by_width = -by_apart * apart * own / spread
        return gaps, np.stack([by_centre.sum(axis=3), by_width.sum(axis=3)], axis=2)

    def radii(self) -> Floats:
        """Find rules × states of the largest radii that keep the base coherent."""
        return coherent_radii(self.gaps(self)[0], self.states)

    def preference(self, radii: Floats) -> Indices:
        """Sort the states from the largest sum of consequents to the least."""
        return np.argsort(-self.activation(radii).sum(axis=0), kind="stable")

    def margins(self, X: Floats, radii: Floats) -> Floats:
        """Measure how far rows × states are from being ruled out. From 0 up it is permitted."""
        room = np.where(radii > 0, self.distances(X)[:, :, None] - radii, np.inf)
        margins: Floats = room.min(axis=1)
        return margins

    def outputs(self, X: Floats, radii: Floats) -> Floats:
        """Score rows × states. A row sums to 1, and is largest for the state that is chosen."""
        margins = self.margins(X, radii)
        if self.weighted:
            sums = (self.activation(self.distances(X)) + LEAST_FIRING) @ self.activation(radii)
            sums[margins < 0] = 0.0
            return row_shares(sums)
        # Only the first permitted state keeps a positive margin: how far it is from losing.
        order = self.preference(radii)
        margins = (margins + np.where(margins >= 0, 1e-9, -1e-9))[:, order]
        earlier = np.maximum.accumulate(margins, axis=1)[:, :-1]
        margins[:, 1:] = np.minimum(margins[:, 1:], -earlier)
        scores = margins[:, np.argsort(order)] / (2 * self.softness)
        return softmax(np.clip(scores, -20, 20))


def coherent_radii(gaps: Floats, states: Indices) -> Floats:
    """Derive the radii from the gaps between the rules and the state of each.

    No rule reaches a point at which a rule for the state that it rules out is nearer. So the state
    of the nearest rule passes every rule, and the output is never empty.

    Parameters
    ----------
    gaps : ndarray of shape (n_rules, n_rules)
        For each pair, a distance that no point is within of both.
    states : ndarray of shape (n_rules,)
        The state that each rule concludes.

    Returns
    -------
    ndarray of shape (n_rules, n_states)
        The distance, in widths, within which a rule rules each state out.
    """
    nearest = [gaps[:, states == state].min(axis=1) for state in range(states.max() + 1)]
    radii: Floats = _CLEARANCE * np.column_stack(nearest)
    return radii
