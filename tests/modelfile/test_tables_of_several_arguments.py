import itertools

import pytest

import ieqframe as ie

MODEL = """
[data.table]
file = "table.csv"
{of}
[unknowns]
u = {{ of = "s", on = [0, 1] }}
[equations]
main = "u(s) = integral(K(s, t), t, 0, 1) + diff(table.K(s, 1), s)"
[outputs]
half = "u(1/2)"
"""
ROWS = [f"{x + 2 * y**2 * x},{y},{x}" for y, x in itertools.product((1, 0, 0.25, 0.5), (0.5, 0, 1))]


def load(folder, of, rows=ROWS):
    (folder / "table.csv").write_text("\n".join(["K,y [m],x", *rows]))
    (folder / "model.toml").write_text(MODEL.format(of=of and f"of = {of}"))
    return ie.load(folder / "model.toml")


@pytest.mark.parametrize("of", ['["x", "y"]', '"x, y"', '[3, "y [m]"]'])
def test_the_arguments_are_in_the_order_of_the_list(tmp_path, of):
    assert ie.solve(load(tmp_path, of))["half"] == pytest.approx((1 + 2 / 3) / 2 + 3)


@pytest.mark.parametrize(
    ("of", "rows", "message"),
    [
        ('["x", "y"]', ROWS[:4] + ROWS[5:], "no value at x = 0.0, y = 0.0"),
        ('["x", "y"]', [*ROWS, ROWS[1]], "x = 0.0, y = 1.0 twice, at line 3 and line 14"),
        ('["x", "y"]', ROWS[:3], "distinct points along 'y'"),
        ('["x", "x"]', ROWS, "listed twice"),
        ('["x", "z"]', ROWS, "no column 'z'"),
        ("[]", ROWS, "a column or a list"),
        ('"x"', ROWS, "takes one number"),
    ],
)
def test_a_fault_is_named(tmp_path, of, rows, message):
    with pytest.raises(ie.InputError, match=message):
        load(tmp_path, of, rows)
