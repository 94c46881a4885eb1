"""What an expression would hold with its definitions written out, found without writing them out."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from ieqframe.symbolic.parsing import limits
from ieqframe.symbolic.parsing.tree import Binding, Call, Chain, Name, Operation, Syntax


@dataclass(frozen=True)
class Abbreviation:
    """An abbreviation. Variables other than its arguments are those of the place where it is used."""

    arguments: tuple[str, ...]
    body: Syntax


@dataclass
class Usage:
    """variables: how often each free variable occurs.
    declared: the declared names that occur.
    bare: each (variable, function, position) where a free variable is a whole argument, from left to right.
    """

    size: int = 1
    depth: int = 1
    variables: Counter[str] = field(default_factory=Counter)
    declared: set[str] = field(default_factory=set)
    bare: dict[tuple[str, str, int], None] = field(default_factory=dict)

    def include(self, part: "Usage", times: int = 1, without: Iterable[str] = ()) -> None:
        hidden = set(without)
        self.size += times * part.size
        self.depth = max(self.depth, part.depth + 1)
        self.variables.update({name: times * n for name, n in part.variables.items() if name not in hidden})
        self.declared |= part.declared
        self.bare |= {place: None for place in part.bare if place[0] not in hidden}


class Survey:
    """Finds the `Usage` of trees, and refuses circular definitions and those that grow too large."""

    def __init__(self, definitions: Mapping[str, Abbreviation]) -> None:
        self.definitions = definitions
        self.bodies: dict[str, Usage] = {}
        self._open: list[str] = []
        self._level = 0
        for name, definition in definitions.items():
            self._body(Name(definition.body.span, name, "declared"))

    def __call__(self, *trees: Syntax) -> Usage:
        total = Usage()
        for tree in trees:
            total.include(self._usage(tree))
        return total

    def _usage(self, node: Syntax) -> Usage:
        self._level += 1
        usage = self._parts(node) if self._level <= limits.DEPTH else Usage(depth=self._level)
        self._level -= 1
        if usage.size > limits.SIZE or usage.depth > limits.DEPTH:
            fault = f"nested too deeply: the limit is {limits.DEPTH} levels"
            if usage.size > limits.SIZE:
                fault = f"too large: the limit is {limits.SIZE:,} numbers, names and operations"
            raise node.span.error(f"With its definitions written out, this is {fault}.")
        return usage

    def _parts(self, node: Syntax) -> Usage:
        usage = Usage()
        match node:
            case Name(kind="variable"):
                usage.variables[node.name] = 1
            case Name(kind="declared"):
                return self._call(node, ())
            case Call():
                return self._call(node.function, node.arguments)
            case Binding():
                usage.include(self._usage(node.body), without=[node.variable])
                for part in node.extent:
                    usage.include(self._usage(part))
            case Chain() | Operation():
                for part in node.operands:
                    usage.include(self._usage(part))
        return usage

    def _call(self, function: Name, arguments: tuple[Syntax, ...]) -> Usage:
        usage = Usage(declared={function.name} if function.kind == "declared" else set())
        bare = {i: a.name for i, a in enumerate(arguments) if isinstance(a, Name) and a.kind == "variable"}
        parts = list(map(self._usage, arguments))
        if function.kind != "declared" or function.name not in self.definitions:
            if function.kind == "declared":
                usage.bare = {(name, function.name, position): None for position, name in bare.items()}
            for part in parts:
                usage.include(part)
            return usage
        names, body = self.definitions[function.name].arguments, self._body(function)
        if len(names) != len(arguments):
            raise function.span.error(
                f"'{function.name}' takes {len(names)} argument(s), not {len(arguments)}: "
                f"{function.name}({', '.join(names)})."
            )
        usage.include(body, without=names)
        passed = {names[position]: name for position, name in bare.items()}
        usage.bare |= {(passed[name], f, position): None for name, f, position in body.bare if name in passed}
        for name, part in zip(names, parts, strict=True):
            usage.include(part, times=max(1, body.variables[name]))
        usage.depth = body.depth + max((part.depth for part in parts), default=1)
        return usage

    def _body(self, function: Name) -> Usage:
        name = function.name
        if name in self._open:
            circle = " → ".join([*self._open[self._open.index(name) :], name])
            raise function.span.error(
                f"The definition of '{name}' is circular: {circle}. To solve for it, make it an unknown."
            )
        if name not in self.bodies:
            self._open.append(name)
            self.bodies[name] = self._usage(self.definitions[name].body)
            self._open.pop()
        return self.bodies[name]
