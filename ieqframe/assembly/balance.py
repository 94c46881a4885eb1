"""How large each unknown would be if nothing in its equations cancelled.

Unknowns have units of their own, so their sizes cannot be compared. The terms of one equation can. Each
equation is matched with the unknown that it determines, so that the product of the matched coefficients is
largest, which no change of units alters. See Olschowka and Neumaier, Linear Algebra Appl. 240 (1996) 131.
"""

from dataclasses import dataclass, replace

import numpy as np

from ieqframe.arrays import Array, Indices

_ABSENT = -1e6
"""The logarithm that stands for a coefficient of zero."""
_MARGIN = 50
"""By this factor a term may outweigh what its coefficient suggests."""


@dataclass(frozen=True)
class Balance:
    """Arrays in the order of the unknowns.

    gains: in row v and column u, the size of v whose terms weigh as much as those of a u of size 1.
    known: the size of each whose terms weigh as much as the known ones.
    residues: where zero solves an unknown's equations, what rounding may leave of it; elsewhere 0.
    sizes: the unknowns' own sizes when the equations were weighed, if they were.
    spacing: the distance from an eigenvalue of zero to the next.
    """

    gains: Array
    known: Array
    residues: Array
    sizes: Array | None = None
    spacing: float = 1.0

    @classmethod
    def in_common_units(cls, count: int) -> "Balance":
        """What is assumed until the equations have been weighed."""
        return cls(np.ones((count, count)), np.zeros(count), np.zeros(count))

    @classmethod
    def apart(cls, count: int) -> "Balance":
        """Each unknown is judged by itself."""
        return cls(np.eye(count), np.zeros(count), np.zeros(count))

    @classmethod
    def of(
        cls, coefficients: Array, known: Array, owners: Indices, residues: Array, sizes: Array
    ) -> "Balance":
        """From the size of each unknown's coefficient, and of the known terms, in each equation."""
        count = coefficients.shape[1]
        gains, direct = np.eye(count), np.zeros(count)
        for row, owner in enumerate(owners):
            if owner >= 0:
                gains[owner] = np.maximum(gains[owner], coefficients[row] / coefficients[row, owner])
                direct[owner] = max(direct[owner], known[row] / coefficients[row, owner])
        # What drives an unknown drives all that it drives. The best matching leaves no cycle that gains.
        for between in range(count):
            gains = np.maximum(gains, np.outer(gains[:, between], gains[between]))
        return cls(_MARGIN * gains, _MARGIN * (gains * direct).max(axis=1), residues, sizes)

    def linked(self) -> "Balance":
        """For eigenfunctions, which have no known terms. All parts of one share their rounding errors."""
        with np.errstate(divide="ignore"):
            backward = np.where(self.gains.T > 0, _MARGIN**2 / self.gains.T, 1.0)
        return replace(self, gains=np.where(self.gains > 0, self.gains, backward), known=0 * self.known)

    def uncancelled(self, sizes: Array) -> Array:
        return np.asarray(np.maximum((self.gains * sizes).max(axis=1), self.known))


def matched(coefficients: Array, shares: list[int]) -> Indices:
    """The unknown that each equation determines, or −1. Each unknown may take its share of the equations."""
    unknown_of = np.repeat(np.arange(len(shares)), shares)
    rows, places = len(coefficients), len(unknown_of)
    weights = np.full((rows, max(rows, places)), _ABSENT)
    np.log(coefficients[:, unknown_of], out=weights[:, :places], where=coefficients[:, unknown_of] > 0)
    columns = assignment(-weights)
    return np.where(weights[np.arange(rows), columns] > _ABSENT, unknown_of[columns % places], -1)


def assignment(costs: Array) -> Indices:
    """A column for each row, at the least total cost, by the Hungarian method.

    SciPy has this too, but takes longer to import it than a small system takes to solve.
    """
    rows, columns = costs.shape
    reduced, row_of = costs.astype(float), np.full(columns, -1)
    for new in range(rows):
        # Dijkstra's search for the cheapest way to a free column, with each row on it giving way.
        distances, previous = reduced[new].copy(), np.full(columns, -1)
        is_settled = np.zeros(columns, dtype=bool)
        while row_of[column := int(np.where(is_settled, np.inf, distances).argmin())] >= 0:
            is_settled[column] = True
            onward = distances[column] + reduced[row_of[column]] - reduced[row_of[column], column]
            is_shorter = ~is_settled & (onward < distances)
            distances[is_shorter], previous[is_shorter] = onward[is_shorter], column
        reduced += np.where(is_settled, distances[column] - distances, 0)
        while previous[column] >= 0:
            row_of[column], column = row_of[previous[column]], previous[column]
        row_of[column] = new
    return np.argsort(row_of)[columns - rows :]
