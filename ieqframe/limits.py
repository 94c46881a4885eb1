"""The sizes at which a method stops or changes course. Memory is checked apart, in `resources`.

A size counts the real values of all unknowns.
"""

# Refinement goes beyond these only while errors fall fast, or known terms ask for it, and memory lasts.
COLLOCATION_SIZE = 5000  # a dense kernel then takes seconds, which a problem without a solution is not worth
UNSETTLED_SIZE = 200_000  # the same for a sparse operator on a line

# Refinement stops here.
SAMPLED_SIZE = 4_000_000  # known terms that need more take seconds to sample, and are probably singular
MARCHING_SIZE = 400_000  # time grows with the square of the length, to hours
BRANCH_SIZE = 3000  # every point of a branch takes several dense Jacobians
DATA_FIT_SIZE = 3000  # every step takes a singular value decomposition
OVERSAMPLED_SIZE = 1200  # the same, with rows that grow with the values
RETRY_SIZE = 600  # a first grid that fails at this size is not failing for being coarse
OPERATOR_SIZE = 1000  # a solution that is resolved is not refined beyond it for its operator's sake

# A cheaper way takes over here.
ALL_TIMES_SIZE = 700  # up to it, one Newton iteration over all times beats marching
CHEAP_JACOBIAN_SIZE = 4000  # beyond it, factorising costs more than iterating without a matrix
FAMILY_JACOBIAN_SIZE = 500  # the same for a family that shares a matrix, as its products cost so little
CHEAP_LINEAR_SIZE = 2000  # the same for a linear problem, which no iteration can lead to another branch
DENSE_JACOBIAN_SIZE = 6000  # with its factors it takes a gigabyte, so only a solver that must forms more
EXPLICIT_INVERSE_SIZE = 350  # up to it, a solve's inverses cost less than importing scipy.linalg for LU
PSEUDOINVERSE_SIZE = 1000  # beyond it, a least-squares step off a singular start is not worth its cost
ALL_EIGENVALUES_SIZE = 350  # up to it, all eigenvalues cost less than importing ARPACK
EIGEN_MATRIX_SIZE = 1500  # up to it, forming a matrix costs less than the products that it saves
AUDIT_SIZE = 400  # beyond it, rounding on a torus is bounded only where that of a convolution may show
SHORT_SUM = 200  # up to so many frequencies, a sum of integrals costs less by pairs than its analysis would
DIRECT_PAIRS = (
    3e9  # up to so many, a direct sum takes seconds, and may replace a convolution that rounds badly
)

# Counts.
REFINEMENT_ROUNDS = 40  # grading toward a point reaches the resolution of a double well before
AUDIT_ROUNDS = 8  # each narrows a feature by 64 at least
OPERATOR_ROUNDS = 16  # each may only move the front of a growing response on by a panel
FIRST_BREAKS = 60  # each is a panel of the first grid; refinement finds any others
DATA_KINKS = 400  # each is a panel too, and more would exceed DATA_FIT_SIZE
QUADRATURE_ROUNDS = 60  # so many halvings exhaust the digits of a double
QUADRATURE_PANELS = 200_000  # that one integral may split; they take about a gigabyte
SEARCH_BOXES = 200_000  # that the search for hidden features follows at once; so many take a gigabyte too
SEARCH_SUSPECTS = 512  # of those, the boxes that only an enclosure suspects, as most are false alarms
