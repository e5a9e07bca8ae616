"""The normal equations of the survey's least-squares problem, and their solution with priors.

Each cut adds to the equations of its route's unknowns, so their size never grows. They are solved by eliminating the
groups from the tracks up to the crest, which takes time in proportion to the number of tracks.
"""

from dataclasses import dataclass

import numpy as np

from humpctl.physics.arrays import Floats
from humpctl.survey.unknowns import Group, Unknowns


@dataclass(frozen=True, eq=False)
class Evidence:
    """What one cut has shown of its route's unknowns, as terms of the normal equations."""

    track: str
    matrix: Floats
    vector: Floats


@dataclass(frozen=True, eq=False)
class Posterior:
    means: Floats
    sigmas: Floats
    roots: dict[Group, Floats]
    """The covariance of a group's path is its root times the transpose. Paths that start alike have roots that do."""

    def sigma_of(self, weights: Floats) -> float:
        """Of a weighted sum of any unknowns."""
        parts = np.zeros(len(weights))
        for group, root in self.roots.items():
            if (own := weights[group.own]).any():
                parts[group.path] += own @ root[group.before :]
        return float(np.linalg.norm(parts))


class Information:
    def __init__(self, unknowns: Unknowns) -> None:
        self.unknowns = unknowns
        self.blocks = {group: np.zeros((len(group.own), len(group.path))) for group in unknowns.groups}
        """The matrix's rows for a group's own unknowns, in the columns of its path. The rest follows by symmetry."""
        self.vector = np.zeros(len(unknowns.items))

    def add(self, evidence: Evidence) -> None:
        leaf = self.unknowns.leaves[evidence.track]
        self.add_on(leaf, evidence.matrix, evidence.vector)

    def fade(self, kept_share: float) -> None:
        self.vector *= kept_share
        for block in self.blocks.values():
            block *= kept_share

    def move_origin(self, shifts: Floats) -> None:
        """The drawing has changed by this much, so the departures from it are that much less."""
        for group, block in self.blocks.items():
            self.vector[group.own] -= block @ shifts[group.path]
            self.vector[group.path[: group.before]] -= block[:, : group.before].T @ shifts[group.own]

    def solve(self, prior_sigmas: Floats) -> Posterior:
        handed_up = {group: np.zeros((len(group.path), len(group.path))) for group in self.blocks}
        vector, conditionals = self.vector.copy(), {}
        for group in reversed(self.unknowns.groups):
            before, sigmas = group.before, prior_sigmas[group.own]
            rows = self.blocks[group] + handed_up[group][before:]
            values, axes = np.linalg.eigh(rows[:, before:] * np.outer(sigmas, sigmas))
            # Evidence cannot be negative, though rounding can make it look so.
            root = sigmas[:, None] * ((axes / np.sqrt(1 + np.maximum(values, 0))) @ axes.T)
            covariance = root @ root.T
            slopes, means = covariance @ rows[:, :before], covariance @ vector[group.own]
            conditionals[group] = root, slopes, means
            if group.parent:
                handed_up[group.parent] += handed_up[group][:before, :before] - rows[:, :before].T @ slopes
                vector[group.parent.path] -= rows[:, :before].T @ means
        posterior = Posterior(np.zeros(len(vector)), np.zeros(len(vector)), {})
        for group in self.unknowns.groups:
            (root, slopes, means), before = conditionals[group], group.before
            whole = posterior.roots[group] = np.zeros((len(group.path), len(group.path)))
            whole[before:, before:] = root
            if group.parent:
                whole[:before, :before] = posterior.roots[group.parent]
                whole[before:, :before] = -slopes @ posterior.roots[group.parent]
            posterior.means[group.own] = means - slopes @ posterior.means[group.path[:before]]
            posterior.sigmas[group.own] = np.sqrt((whole[before:] ** 2).sum(axis=1))
        return posterior

    def forget(self, numbers: list[int], prior_sigmas: Floats, keep_means: bool) -> None:
        """Those unknowns go back to their prior σ. Each route keeps all that it knows of its others."""
        posterior, forgotten = self.solve(prior_sigmas), np.isin(np.arange(len(self.vector)), numbers)
        means = np.where(forgotten & (not keep_means), 0.0, posterior.means)
        self.fade(0.0)
        for group, root in posterior.roots.items():
            path, before, kept = group.path, group.before, ~forgotten[group.path]
            covariance = root @ root.T * np.outer(kept, kept) + np.diag(~kept * prior_sigmas[path] ** 2)
            matrix = np.linalg.inv(covariance).astype(np.float64)
            matrix[:before, :before] -= np.linalg.inv(covariance[:before, :before])
            vector = matrix @ means[path]
            matrix[before:, before:] -= np.diag(prior_sigmas[group.own] ** -2.0)
            self.add_on(group, matrix, vector)

    def add_on(self, last: Group, matrix: Floats, vector: Floats) -> None:
        """Both are for the unknowns of that group's path."""
        self.vector[last.path] += vector
        group: Group | None = last
        while group:
            self.blocks[group] += matrix[group.before : len(group.path), : len(group.path)]
            group = group.parent
