"""Ridge regression from the sums of each fold, with its penalty cross-validated."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy import ndarray

PENALTIES = np.logspace(-3, 2, 11)  # times the total weight of the rows


@dataclass(frozen=True, eq=False)
class Ridge:
    """The first feature is 1, and the first ``free`` features have no penalty."""

    gram: ndarray  # (fold, feature, feature)
    cross: ndarray  # (fold, feature, target)
    free: int
    penalty: float  # infinite if the other features do not help

    @classmethod
    def fit(
        cls, features: ndarray, weight: ndarray, cross: ndarray, fold: ndarray, free: int
    ) -> "Ridge":
        """Choose one penalty for all targets. ``cross`` is each fold's Σ weight·feature·target."""
        gram = np.array(
            [
                features[fold == k].T * weight[fold == k] @ features[fold == k]
                for k in range(len(cross))
            ]
        )
        if features.shape[1] == free:
            return cls(gram, cross, free, np.inf)
        all_gram, all_cross = gram.sum(axis=0), cross.sum(axis=0)
        gain = sum(
            _gains(all_gram - fold_gram, all_cross - fold_cross, fold_gram, fold_cross, free)
            for fold_gram, fold_cross in zip(gram, cross, strict=True)
        )
        return cls(gram, cross, free, PENALTIES[np.argmax(gain)] if np.max(gain) > 0 else np.inf)

    def coefficients(self, *left_out: int) -> ndarray:
        """(feature, target), from all folds but some."""
        kept = [k for k in range(len(self.gram)) if k not in left_out]
        gram, cross = self.gram[kept].sum(axis=0), reduce(np.add, (self.cross[k] for k in kept))
        if np.isinf(self.penalty):
            out = np.zeros(cross.shape)
            out[: self.free] = _inverse(gram, self.free) @ cross[: self.free]
            return out
        penalised = np.arange(self.free, len(gram))
        gram[penalised, penalised] += self.penalty * gram[0, 0]
        return np.linalg.solve(gram, cross)


def _inverse(gram: ndarray, free: int) -> ndarray:
    return np.linalg.pinv(gram[:free, :free])


def _gains(
    gram: ndarray, cross: ndarray, held_gram: ndarray, held_cross: ndarray, free: int
) -> ndarray:
    """For each penalty, how much the penalised features lower the squared error of one fold."""
    inverse = _inverse(gram, free)
    # The penalised features, less what the free ones explain, and then made orthogonal.
    rest = np.vstack([-inverse @ gram[:free, free:], np.eye(len(gram) - free)])
    values, vectors = np.linalg.eigh(gram[free:] @ rest)
    rest = rest @ vectors
    seen = rest.T @ cross
    unseen = rest.T @ (held_cross - held_gram[:, :free] @ (inverse @ cross[:free]))
    shrink = 1 / (values + PENALTIES[:, None] * gram[0, 0])
    spread = (rest.T @ held_gram @ rest) * (seen @ seen.T)
    return 2 * shrink @ (seen * unseen).sum(axis=1) - (shrink @ spread * shrink).sum(axis=1)
