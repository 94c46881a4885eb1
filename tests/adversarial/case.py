"""A model file with its true outputs."""

import json
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Case:
    """`truths` maps expressions to their values. Without any, the equations have no answer."""

    unknowns: dict
    equations: list
    truths: dict
    tolerance: float
    definitions: dict = field(default_factory=dict)
    manifolds: dict = field(default_factory=dict)

    @property
    def outputs(self):
        """The expression of each output, by its name."""
        return {f"v{index}": expression for index, expression in enumerate(self.truths)}

    def __str__(self):
        tables = {
            "solver": {"tolerance": self.tolerance},
            "manifolds": self.manifolds,
            "unknowns": self.unknowns,
            "definitions": self.definitions,
            "equations": {f"e{index}": equation for index, equation in enumerate(self.equations)},
            "outputs": self.outputs,
        }
        lines = [f"# {expression} = {float(truth)!r}" for expression, truth in self.truths.items()]
        lines = lines or ["# There is no answer."]
        for title, table in tables.items():
            lines += [f"[{title}]", *_entries(table)] if table else []
        return "\n".join(lines) + "\n"


def function_on(lower, upper, **fields):
    """The entry of an unknown function of x."""
    return {"of": "x", "on": [lower, upper], **fields}


def _entries(table):
    return [f"{key if key.isidentifier() else json.dumps(key)} = {_toml(table[key])}" for key in table]


def _toml(value):
    return f"{{ {', '.join(_entries(value))} }}" if isinstance(value, dict) else json.dumps(value)
