from ieqframe_sphere.broyden import Broyden
from ieqframe_sphere.nematic import Legendre
from ieqframe_sphere.sphere import Sphere

from ieqframe import testing


class TestSphere(testing.ManifoldSuite):
    manifold = Sphere()


class TestBroyden(testing.SolverSuite):
    solver = Broyden()


def test_legendre():
    testing.assert_kernel(Legendre(degree=4), examples=30)
