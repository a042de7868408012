"""Columns made uncorrelated and of unit size for the optimiser, and the way back."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wasting.fit.failures import FitStatus, NoEstimate

COLLINEAR = 1e-10  # the share of a column's variation that the columns before it leave


class Scaled(NamedTuple):
    design: np.ndarray  # [term, row], with orthogonal rows of mean square 1
    to_terms: np.ndarray  # scaled coefficients to the user's
    centre: np.ndarray  # what was taken off each of the user's columns
    spread: np.ndarray  # of each of the user's columns, to say which one a direction is about


def scale(design: np.ndarray, names: Sequence[str], *, free_constant: bool = False) -> Scaled:
    """`free_constant` says that the model has a constant which is not among its terms, as Cox's."""
    count, rows = design.shape
    has_constant = names[0].endswith("constant") and bool((design[0] == 1).all())
    centre = design.mean(axis=1) if has_constant or free_constant else np.zeros(count)
    if has_constant:
        centre[0] = 0.0
    centred = design - centre[:, None]
    gram = centred @ centred.T / rows
    spread = np.sqrt(np.diag(gram))
    root = np.zeros((count, count))
    for j, name in enumerate(names):
        if spread[j] <= 1e-12 * abs(centre[j]):
            raise NoEstimate(FitStatus.CONSTANT_COLUMN.about(term=name))
        known = np.linalg.solve(root[:j, :j], gram[:j, j])
        left = gram[j, j] - known @ known
        if left < COLLINEAR * gram[j, j]:
            parts = np.abs(np.linalg.solve(root[:j, :j].T, known)) * spread[:j] / spread[j]
            others = ", ".join(names[i] for i in range(j) if parts[i] > 1e-4)
            raise NoEstimate(FitStatus.COLLINEAR.about(term=name, others=others))
        root[j, : j + 1] = [*known, np.sqrt(left)]
    inverse = np.linalg.inv(root)
    to_terms = inverse.T.copy()
    if has_constant:
        to_terms[0] -= centre @ inverse.T
        spread[0] = 0.0
    return Scaled(inverse @ centred, to_terms, centre, spread)
