import json
import math
import pickle
import re
from pathlib import Path
from typing import Literal

import numpy as np
import pytest
import sympy

from ieqframe import registry
from ieqframe.equations.equation import Eq, Equation
from ieqframe.equations.kernel import Kernel, recording_kernels
from ieqframe.equations.system import Regularisation
from ieqframe.errors import InputError
from ieqframe.manifolds.base import Manifold
from ieqframe.manifolds.interval import Interval
from ieqframe.modelfile import examples, load
from ieqframe.symbolic.domain import free_variables
from ieqframe.symbolic.integrals import integral
from ieqframe.symbolic.unknowns import Unknown

EXPECTED = json.loads((Path(__file__).parents[1] / "examples" / "expected.json").read_text())
U = '[unknowns]\nu = { of = "x", on = [0, 1] }\n'
MAIN = '[equations]\nmain = "u(x) = x"\n'
LONG = " + ".join(["u(z)"] * 1000)
MANY = f'[definitions]\n"f(z)" = "{LONG}"\n[outputs]\n' + "".join(f'o{n} = "f({n})"\n' for n in range(200))


@pytest.fixture
def model(tmp_path):
    def loaded(text, encoding="utf-8", **options):
        (tmp_path / "model.toml").write_bytes(text.encode(encoding))
        return load(tmp_path / "model.toml", **options)

    return loaded


@pytest.fixture
def register(monkeypatch):
    return lambda kind, name, plugin: monkeypatch.setitem(kind._added, name, plugin)


def domains(equation):
    return {variable.label: variable.domain for variable in free_variables(equation.residual())}


@pytest.mark.parametrize("name", EXPECTED)
def test_an_example_loads_by_name_with_its_outputs(name):
    for case in EXPECTED[name]:
        assert load(name).with_parameters(**case["set"]).system().numbers.keys() == case["outputs"].keys()


def test_every_example_is_registered():
    assert {path.stem for path in examples.love.parent.glob("*.toml")} <= set(registry.models.names())


def test_a_file_builds_what_python_builds():
    line = Interval(0, 1)
    x, y = line.variables("x y")
    u = Unknown("u", line)
    system = load("fredholm").system()
    assert repr(system.equations[0]) == repr(Eq(u(x), x + integral(x * y * u(y), y)))
    assert system.unknowns[0].domains == (line,)
    assert free_variables(system.residuals[0]) == {x}


def test_parameters_take_any_name_and_values_as_text(model):
    text = '[parameters]\nlambda = 1\njson = "2"\n"μ" = "pi/2"\nself = inf\n' + U
    first = model(text + '[equations]\nmain = "u(x) = lambda + json*x + mu*x^2"')
    assert first.parameters == {"lambda": 1, "json": 2, "μ": math.pi / 2, "self": math.inf}
    second = first.with_parameters(**{"lambda": "1/2", "json": "−1e-3", "mu": np.float64(3), "self": 0})
    (x,) = free_variables(second.system().residuals[0])
    assert second.system().equations[0].right == 0.5 - 0.001 * x + 3.0 * x**2
    assert first.parameters["lambda"] == 1


@pytest.mark.parametrize("value", ["abc", "nan", math.nan, "1,5", "", True, "2*I", [1], 10**400, "1/0"])
def test_a_bad_parameter_is_named(value):
    with pytest.raises(InputError, match="for 'kappa'"):
        load("love").with_parameters(kappa=value)


def test_a_misspelt_parameter_or_model_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'kappa'"):
        load("love").with_parameters(kapa=1)
    with pytest.raises(InputError, match="Did you mean 'bratu'"):
        load("bratuu")


def test_a_named_choice_selects_a_branch(model):
    text = '[parameters]\nshape = { value = "flat", choices = ["flat", "steep"] }\n' + U
    flat = model(
        text + "[equations]\nmain = \"u(x) = where(shape == 'flat', 1, 2) + where(shape != steep, 0, 5)\""
    )
    assert flat.system().equations[0].right == 1
    assert flat.with_parameters(shape="steep").system().equations[0].right == 7
    with pytest.raises(InputError, match="Did you mean 'steep'"):
        flat.with_parameters(shape="step")
    with pytest.raises(InputError, match="never 'flut'"):
        model(text + '[equations]\nmain = "u(x) = where(shape == flut, 1, 2)"')


def test_an_unknown_has_all_its_fields(model):
    system = model("""
        [parameters]
        L = 2
        [unknowns]
        f = { of = "s, t", on = [[0, "2*pi"], [1, inf]], periodic = [true, false], scale = ["linear", "log"] }
        g = { of = "x", on = [0, "L"], breaks = ["L/4"], weight = "sqrt(x)", outside = "g(L)*c/x", min = 0 }
        h = { of = "x", on = [0, 2], antiperiodic = true, complex = true, start = "I*x" }
        c = { logarithmic = true, start = "2*L" }
        [equations]
        a = "f(s, t) = c"
        b = "g(x) = h(x)"
        c = "h(x) = g(x + 1)"
        d = "c = 1"
    """).system()
    f, g, h, c = system.unknowns
    assert f.domains == (Interval(0, 2 * math.pi, periodic=True), Interval(1, math.inf, scale="log"))
    assert f.labels == ("s", "t")
    assert g.domains == (Interval(0, 2, breaks=(0.5,)),)
    four = (sympy.Integer(4),)
    assert (g.apply(g.weight, four), g.apply(g.outside, four), g.minimum) == (2, g(2) * c / 4, 0)
    assert (h.domains[0].antiperiodic, h.complex, h.apply(h.start, four)) == (True, True, 4 * sympy.I)
    assert (c.logarithmic, c.positive, c.start) == (True, True, 4)


TWO = U + 'v = { of = "x", on = [0, 2] }\n[definitions]\n"w(z)" = "v(z)"\n'


def test_a_variable_ranges_where_its_unknown_lives(model):
    system = model(
        TWO + '[equations]\na = "u(x) = v(2*x)"\nb = "w(x) = integral(u(y), y, 0, 1)"\n'
        '[outputs]\n"M(p)" = "w(p)^2"\n"N(p)" = { expression = "u(p/3)", on = [0, 3] }'
    ).system()
    assert list(map(domains, system.equations)) == [{"x": Interval(0, 1)}, {"x": Interval(0, 2)}]
    assert [points[0][0].domain for points, _ in system.functions.values()] == [
        Interval(0, 2),
        Interval(0, 3),
    ]


def test_an_ambiguous_range_needs_for_and_on(model):
    with pytest.raises(InputError, match=re.escape("could be [0, 1] or [0, 2]")):
        model(TWO + '[equations]\na = "u(x) = v(x)"\nb = "v(x) = 1"')
    text = TWO + '[equations]\na = { equation = "u(t) = v(t)", for = "t", on = [0, 1] }\nb = "v(x) = 1"'
    assert domains(model(text).system().equations[0]) == {"t": Interval(0, 1)}


def test_primes_are_derivatives(model):
    system = model(U + '[equations]\na = "u\'\'(x) = diff(u(x), x, 2) + u(x)"\nb = "u′(0) = 1"').system()
    (u,) = system.unknowns
    assert system.residuals == (-u(Interval(0, 1).variable("x")), u(0).differentiated(0) - 1)


def test_subtraction_removes_the_loop_at_a_point(model):
    text = '[equations]\nmain = { equation = "u(x) = 1 + x*integral(u(y), y, 0, 1)", subtract_at = "1/2" }'
    system = model(U + text).system()
    (x,) = free_variables(system.residuals[0])
    assert system.equations[0].right.xreplace({x: sympy.Rational(1, 2)}) == 1


def test_the_solver_table_sets_the_defaults(model):
    text = '[solver]\ntolerance = "1e-6"\nmethod = "newton-sor"\nomega = "1/2"\npenalty = 1\nstrength = 0.1'
    system = model(U + MAIN + text).system()
    assert (system.tolerance, system.regularisation) == (1e-6, Regularisation(1, 0.1))
    assert system.solver == registry.solvers["newton-sor"](omega=0.5)


def test_kernels_carry_their_properties_even_if_unused(model):
    text = """
        [kernels.K]
        of = "s, t"
        expression = "s*t"
        symmetric = true
        sign = "positive"
        mass_dimension = 2
        reference = "((s + t)^2 - (s - t)^2)/4"
        [kernels]
        "D(z)" = "z^2"
        "spare(s, t)" = { expression = "s - t", on = [2, 3] }
        [equations]
        main = "u(x) = integral((K(x, y) + D(x - 2*y))*u(y), y, 0, x)"
    """
    loaded = model(U + text)
    with recording_kernels() as called:
        loaded.system()
    product, difference, spare = called
    assert (product.name, product.symmetric, product.sign, product.mass_dimension) == (
        "K",
        True,
        "positive",
        2,
    )
    assert product.domains == (Interval(0, 1),) * 2
    assert product(*sympy.Tuple(2, 3)) == product.reference(*sympy.Tuple(2, 3)) == 6
    assert (difference.domains, spare.domains) == ((Interval(-2, 1),), (Interval(2, 3),) * 2)


class Ball(Manifold):
    radius: float
    rule: Literal["gauss", "even"] = "gauss"

    @property
    def dimension(self):
        return 2

    def discretise(self, resolution):
        raise NotImplementedError


class Overlap(Kernel):
    def __init__(self, strength, form: str = "plain"):
        self.strength, self.form = strength, form

    def expression(self, p, q):
        return self.strength * p[0] * q[0]


class Balance(Equation):
    def __init__(self, unknown, kernel, source):
        self.unknown, self.kernel, self.source = unknown, kernel, source

    def residual(self):
        p, q = self.unknown.domains[0].variables("p q")
        return self.unknown(p) - self.source(p) - integral(self.kernel(p, q) * self.unknown(q), q)


PLUGINS = """
    [parameters]
    R = 2
    how = "even"
    [manifolds.ball]
    type = "ball"
    radius = "R/4"
    rule = "how"
    [kernels.K]
    type = "overlap"
    strength = "3*R"
    form = "smooth"
    symmetric = true
    [unknowns]
    f = { of = "p", on = "ball" }
    [definitions]
    "g(p)" = "p[1]"
    [equations]
    main = { type = "balance", unknown = "f", kernel = "K", source = "g" }
    [outputs]
    total = "integral(f(q), q, ball)"
"""


def test_registered_classes_are_built_from_a_file(model, register):
    register(registry.manifolds, "ball", Ball)
    register(registry.kernels, "overlap", Overlap)
    register(registry.equations, "balance", Balance)
    system = model(PLUGINS).system()
    ball, (balance,) = Ball(radius=0.5, rule="even"), system.equations
    assert system.unknowns[0].domains == (ball,)
    terms = set(map(str, system.residuals[0].args))
    assert terms == {"f(p_0, p_1)", "-p_1", "-integral(6*p_0*q_0*f(q_0, q_1), q)"}
    assert (balance.name, balance.kernel.form, balance.kernel.symmetric) == ("main", "smooth", True)
    assert balance.kernel.domains == (ball, ball)
    assert system.outputs["total"].variables[0].domain == ball
    for slip, cure in {"radius =": "Did you mean 'radius'", "strength =": "Did you mean 'strength'"}.items():
        with pytest.raises(InputError, match=cure):
            model(PLUGINS.replace(slip, slip[1:]))


@pytest.mark.parametrize(
    ("text", "place", "advice"),
    [
        (U + MAIN + "[output]", "line 5, [output]", "Did you mean 'outputs'"),
        ('titel = "a"\n' + U + MAIN, "line 1", "Did you mean 'title'"),
        ("format = 2\nnovelty = 1\n" + U + MAIN, "line 1", "later ieqframe"),
        (U, "", "[equations] is missing"),
        (U.replace("on =", "positve = true, on =") + MAIN, "line 2, [unknowns] u.positve", "'positive'"),
        (U.replace(", on = [0, 1]", "") + MAIN, "line 2, [unknowns] u", "both 'of' and 'on'"),
        (U.replace("[0, 1]", "[1, 0]") + MAIN, "line 2, [unknowns] u.on", "lower < upper"),
        (U.replace("[0, 1]", "[0, 1, 2]") + MAIN, "line 2, [unknowns] u.on", "such as [0, 1]"),
        (U.replace("[0, 1]", "[0, true]") + MAIN, "line 2, [unknowns] u.on", "expected a number"),
        (U.replace("[0, 1]", '"box"') + MAIN, "line 2, [unknowns] u.on", "Unknown manifold 'box'"),
        (U.replace('"x"', '"x, y"') + MAIN, "line 2, [unknowns] u.on", "1 range(s) for 2"),
        (U.replace("1]", '"c"]') + "c = {}\n" + MAIN, "line 2, [unknowns] u.on", "from the parameters"),
        (U.replace("1]", '1], start = "u(x)"') + MAIN, "line 2, [unknowns] u.start", "reads 'u'"),
        (U + "c = 1\n" + MAIN, "line 3, [unknowns] c", "{ start = 1 }"),
        (U + "c = {}\n" + MAIN, "line 3, [unknowns] c", "in no equation"),
        (U + MAIN.replace("= x", "= sinn(x)"), "line 4, [equations] main, at character 8", "'sin'"),
        (U + MAIN.replace("u(x)", "u"), "line 4, [equations] main", "needs its argument"),
        (U + MAIN.replace("u(x)", "u(x, x)"), "line 4, [equations] main", "takes 1 coordinate"),
        (U + MAIN + 'more = "1 = 1"', "line 5, [equations] more", "no unknown"),
        (U + '[equations.main]\nequation = "u(x) = 1"\nsgma = 1', "line 5, [equations] main.sgma", "'sigma'"),
        (U + MAIN + '[outputs]\nv = "u(x)"', "line 6, [outputs] v", '"v(x)"'),
        (U + MAIN + '[outputs]\nv = "u(1)"\nw = "v"', "line 7, [outputs] w", "Make it a definition"),
        (U + MAIN + "[solver]\ntolerence = 0.1", "line 6, [solver] tolerence", "'tolerance'"),
        (U + MAIN + "[solver]\ntolerance = 0", "line 6, [solver] tolerance", "between 0 and 1"),
        (U + MAIN + '[solver]\nmethod = "newtn"', "line 6, [solver] method", "'newton'"),
        (U + MAIN + '[units]\nuu = "m"', "line 6, [units] uu", "Did you mean 'u'"),
        (U + MAIN + '[definitions]\n"f(z)" = "zz"', "line 6, [definitions] f(z)", "Unknown name 'zz'"),
        (U + MAIN + '[definitions]\nu = "1"', "line 6, [definitions] u", "already declared in [unknowns]"),
        (U + MAIN + "[parameters]\nx = 1", "line 2, [unknowns] u.of", "already declared in [parameters]"),
        (U + MAIN + '[parameters]\nmu = 1\n"μ" = 2', "line 7, [parameters] μ", "already declared"),
        (U + MAIN + '[kernels]\n"K(z)" = "u(z)"', "line 6, [kernels] K(z)", "known function"),
        (U + MAIN + '[manifolds.m]\ntpye = "torus"', "line 6, [manifolds] m.tpye", "'type'"),
        (U + MAIN + '[definitions]\nf(z) = "z"', "line 6, [definitions]", "Quote this key"),
        (U + MAIN + "[parameters]\na = 0,5", "line 6, [parameters]", "with a point"),
        (U + MAIN + "[parameters]\na = .5", "line 6, [parameters]", "each side"),
        (U + "[equations]\nmain = “u(x) = 1”", "line 4, [equations]", "straight quotes"),
        (U + "[equations]\nmain = u(x) = 1", "line 4, [equations]", "in quotes"),
        (U + MAIN + 'main = "u(0) = 1"', "line 5, [equations]", "only once"),
        (U + MAIN + "a = " + "[" * 5000, "", "nested too deeply"),
        (U + MAIN + "a." * 5000 + "a = 1", "line 5", "nested too deeply"),
        (U + MAIN + MANY, "", "the limit is 200,000"),
        (U + MAIN + "#" * 1_000_000, "", "the limit is 1 MB"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_fault_gives_file_place_and_advice(model, text, place, advice):
    with pytest.raises(InputError, match=re.escape(advice)) as caught:
        model(text)
    assert f"model.toml, {place}".rstrip(", ") in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_file_is_the_same_however_it_was_saved(model, encoding, newline):
    text = 'title = "Café"\n' + U + '[equations]\nmain = """u(x) =\n 2·x²"""\n'
    assert model(text.replace("\n", newline), encoding) == model(text)


def test_a_model_travels_with_its_data(tmp_path):
    folder = tmp_path / "mes données"
    folder.mkdir()
    for name in ("deblur.toml", "deblur.csv"):
        (folder / name).write_bytes((examples.deblur.parent / name).read_bytes())
    packed = pickle.dumps(first := load(folder / "deblur.toml"))
    (folder / "deblur.csv").write_text("s,signal,error\n0,1,1\n1,2,1")
    assert load(folder / "deblur.toml").fingerprint != first.fingerprint
    (equation,) = pickle.loads(packed).system().equations
    expected = np.loadtxt(examples.deblur.with_suffix(".csv"), delimiter=",", skiprows=1).T
    rows = {variable.label: list(values) for variable, values in equation.rows.items()}
    assert rows == {"s": list(expected[0]), "signal": list(expected[1])}
    assert list(equation.sigma) == list(expected[2])


DATA = '[data.d]\nfile = "d.csv"\n' + U
CUBES = "t,f,note\n" + "".join(f"{t},{t**3},text\n" for t in (0, 0.25, 0.5, 1, 2))


def test_a_column_is_a_function_of_the_first(model, tmp_path):
    (tmp_path / "d.csv").write_text(CUBES)
    right = model(DATA + '[equations]\nmain = "u(x) = f(x) + d.f(x)"').system().equations[0].right
    assert right.args[0] == 2
    assert right.args[1].function.values(np.array([0.3, 1.5])) == pytest.approx([0.027, 3.375])


def test_another_column_can_be_the_argument(model, tmp_path):
    (tmp_path / "d.csv").write_text("g,x,f\n1,0,0\n3,1,2")
    text = DATA + '[equations]\nmain = "u(x) = f(x)"'
    with pytest.raises(InputError, match='of = "x"'):
        model(text)
    right = model(text.replace("file =", 'of = "x"\nfile =')).system().equations[0].right
    assert right.function.values(np.array([0.5])) == pytest.approx(1)


def test_sigma_may_be_a_number_or_depend_on_the_row(model, tmp_path):
    (tmp_path / "d.csv").write_text(CUBES)
    text = DATA + '[equations]\nmain = { equation = "u(t/2) = d.f", rows = "d", sigma = SIGMA }'
    assert list(model(text.replace("SIGMA", "0.5")).system().equations[0].sigma) == [0.5] * 5
    assert list(model(text.replace("SIGMA", '"1 + t"')).system().equations[0].sigma) == [1, 1.25, 1.5, 2, 3]
    with pytest.raises(InputError, match=r"is 0 at .*d\.csv, line 2"):
        model(text.replace("SIGMA", '"f"'))


@pytest.mark.parametrize(
    ("rest", "advice"),
    [
        ('[equations]\nmain = "u(x) = t"', 'add rows = "d"'),
        ('[equations]\nmain = { equation = "u(x) = f", rows = "d" }', "'x' is free"),
        (
            '[equations]\nmain = { equation = "u(t) = note", rows = "d" }',
            "line 2: The column 'note' holds 'text'",
        ),
        ('[equations]\nmain = { equation = "u(t) = f", rows = "dd" }', "Did you mean 'd'"),
        ('[equations]\nmain = { equation = "u(t) = f", rows = "d" }\n[parameters]\nf = 1', "declared too"),
    ],
)
def test_a_misused_column_is_explained(model, tmp_path, rest, advice):
    (tmp_path / "d.csv").write_text(CUBES)
    with pytest.raises(InputError, match=advice):
        model(DATA + rest)


@pytest.mark.parametrize("file", ["../d.csv", "..\\\\d.csv", "link.csv", "ABSOLUTE"])
def test_data_outside_the_folder_needs_leave(tmp_path, file):
    (tmp_path / "d.csv").write_text(CUBES)
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner" / "link.csv").symlink_to(tmp_path / "d.csv")
    path = tmp_path / "inner" / "model.toml"
    text = DATA.replace("d.csv", file.replace("ABSOLUTE", (tmp_path / "d.csv").as_posix()))
    path.write_text(text + '[equations]\nmain = "u(x) = f(x)"')
    with pytest.raises(InputError, match="outside the model's folder"):
        load(path)
    assert load(path, allow_outside=True).system().equations[0].right.function.edges[-1] == 2
