"""Give a parsed formula its value, from the values of its letters."""

from __future__ import annotations

import functools
import inspect
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from tightness.monograph.statement import operations as op
from tightness.monograph.statement.parser import DOTS, StatementError, Tree

_BINARY = {"divide": op.divide, "power": op.power, "binomial": op.binomial}
_DEFAULTS = {"infty": math.inf, "I": 1, "ones": 1}


@dataclass(frozen=True)
class Scope:
    """The values of letters, and a way to find ``letter = ...`` for those that have none."""

    letters: Mapping[str, Any]
    definition: Callable[[Tree], tuple[Tree, Tree] | None]

    def given(self, letters: Mapping[str, Any]) -> Scope:
        return Scope({**self.letters, **letters}, self.definition)

    def value(self, tree: Tree) -> Any:
        kind, *parts = tree
        if kind == "power" and f"{parts[0][1]}_sup" in self.letters:
            return self._index(("name", f"{parts[0][1]}_sup"), parts[1])
        if kind in _BINARY:
            return _BINARY[kind](*map(self.value, parts))
        if kind == "floor" and parts[0][0] == "root":
            return op.floor_of_root(self.value(parts[0][1]))
        if kind in op.FUNCTIONS:
            return op.FUNCTIONS[kind](self.value(parts[0]))
        if kind in ("sum", "prod", "min", "max"):
            return self._operator(kind, *parts)
        return getattr(self, f"_{kind}")(*parts)

    def instances(self, relation: Tree, limits: Sequence[Tree]) -> list[Any]:
        """A row's relations, for each value of its limits and of any other free index."""
        return [
            found
            for outer in self._scopes(limits)
            for inner in outer._scopes([("name", name) for name in outer._indices(relation)])
            for found in inner._chain(*relation[1:])
        ]

    def _number(self, number: Any) -> Any:
        return number

    def _name(self, name: str) -> Any:
        if name in self.letters:
            value = self.letters[name]
            if name.startswith("#") and inspect.isfunction(value):
                return value(*map(self._name, inspect.signature(value).parameters))
            return value
        if found := self.definition(("name", name)):
            return self.value(found[1])
        if name in _DEFAULTS:
            return _DEFAULTS[name]
        raise StatementError(f"{name} has no value, and the statement does not define it")

    def _index(self, base: Tree, script: Tree) -> Any:
        name = base[1] if base[0] == "name" else None
        if script[0] in ("name", "number") and f"{name}_{script[1]}" in self.letters:
            return self.letters[f"{name}_{script[1]}"]
        if (
            name
            and name not in self.letters
            and (found := self.definition(("index", base, script)))
        ):
            (_, _, dummy), body = found
            return self.given({} if dummy == script else {dummy[1]: self.value(script)}).value(body)
        several = script[0] == "group" or (
            script[0] == "product" and all(part[0] == "name" for part in script[1])
        )
        keys = tuple(map(self.value, script[1] if several else [script]))
        table = self.value(base)
        if isinstance(table, Mapping):
            return table[keys if several else keys[0]]
        if _is_function(table):
            return table(*keys)
        for key in keys:
            if key < 1:
                raise StatementError(f"{name} has no entry {key}: a sequence counts from 1")
            table = table[op.whole(key) - 1]
        return table

    def _group(self, items: Sequence[Tree]) -> Any:
        (value,) = self._items(items)
        return value

    def _items(self, items: Sequence[Tree]) -> list[Any]:
        """The values in a list, where a run such as p_1, ..., p_m is one tuple."""
        if DOTS not in items:
            return [self.value(item) for item in items]
        j = items.index(DOTS)
        run = tuple(self._run(items[j - 1], items[j + 1]))
        return [*self._items(items[: j - 1]), run, *self._items(items[j + 2 :])]

    def _run(self, first: Tree, last: Tree) -> list[Any]:
        """The values from ``first`` to ``last``, which differ only in an index."""
        ends: set[tuple[Tree, Tree]] = set()

        def pattern(a: Any, b: Any) -> Any:
            if a == b:
                return a
            if not isinstance(a, tuple) or not isinstance(b, tuple) or len(a) != len(b):
                raise StatementError("the two ends of an ellipsis must differ only in an index")
            if a[0] == b[0] == "index" and a[1] == b[1]:
                ends.add((a[2], b[2]))
                return ("index", a[1], ("name", "..."))
            return tuple(map(pattern, a, b))

        term = pattern(first, last)
        ((start, stop),) = ends
        return [scope.value(term) for scope in self._scopes([("span", "...", start, stop)])]

    def _add(self, signs: Sequence[str], terms: Sequence[Tree]) -> Any:
        if DOTS in terms:
            j = terms.index(DOTS)
            if len(set(signs[j - 1 : j + 2])) > 1:
                raise StatementError("the signs around an ellipsis differ")
            run = ("number", functools.reduce(op.add, self._run(terms[j - 1], terms[j + 1]), 0))
            return self._add([*signs[:j], *signs[j + 2 :]], [*terms[: j - 1], run, *terms[j + 2 :]])
        values = map(self.value, terms)
        signed = (a if sign == "+" else -a for sign, a in zip(signs, values, strict=True))
        return functools.reduce(op.add, signed)

    def _product(self, factors: Sequence[Tree]) -> Any:
        values: list[Any] = []
        for factor in factors:
            called = values and _is_function(values[-1])
            values.append(self._call(values.pop(), factor) if called else self.value(factor))
        return functools.reduce(op.multiply, values)

    def _call(self, function: Any, factor: Tree) -> Any:
        if factor[0] == "group":
            return function(*self._items(factor[1]))
        if factor[0] in ("power", "transpose", "positive") and factor[1][0] == "group":
            return self.value((factor[0], ("number", self._call(function, factor[1])), *factor[2:]))
        return function(self.value(factor))

    def _operator(self, kind: str, limits: Sequence[Tree], body: Tree) -> Any:
        if body[0] == "set":  # the letters under the operator must be cvxpy's variables
            chains = [part for part in (*limits, *body[2]) if part[0] == "chain"]
            rows = [row for chain in chains for row in self.instances(chain, ())]
            return op.optimum(kind, self.value(body[1]), rows)
        if limits:
            values = [scope.value(body) for scope in self._scopes(limits)]
        else:
            items = self._items(body[1])
            values = [a for item in items for a in (item if isinstance(item, tuple) else [item])]
        if kind in ("min", "max"):
            return op.extreme(kind, values) if values else {"min": 1, "max": -1}[kind] * math.inf
        return functools.reduce(
            op.add if kind == "sum" else op.multiply, values, int(kind != "sum")
        )

    def _norm(self, body: Tree, order: Tree = ("number", 2)) -> Any:
        return op.norm(self.value(body), self.value(order))

    def _pmatrix(self, rows: Sequence[Sequence[Tree]]) -> Any:
        return op.blocks([[self.value(entry) for entry in row] for row in rows])

    def _cases(self, rows: Sequence[tuple[Tree, Tree]]) -> Any:
        def truth(joint: str, parts: Sequence[Tree]) -> Any:
            each = [sp.And(*self.value(part)) for part in parts]
            return sp.And(*each) if joint == "all" else sp.Or(*each)

        truths = [truth(*condition) for _, condition in rows]
        live = [(row, holds) for row, holds in zip(rows, truths, strict=True) if holds != sp.false]
        if any(holds != sp.true for _, holds in live):
            return sp.Piecewise(
                *((self.value(row[0]), holds) for row, holds in live), evaluate=False
            )
        named = [row for row, _ in live if row[1][1]] or [
            row for row, _ in live
        ]  # else "otherwise"
        values = [self.value(row[0]) for row in named]
        if not values or not all(op.relate("=", values[0], other) for other in values[1:]):
            raise StatementError(f"the cases that apply give {values}, but must give one value")
        return values[0]

    def _chain(self, signs: Sequence[str], sides: Sequence[Tree]) -> list[Any]:
        if DOTS in sides:
            (sign,), (first, _, last) = set(signs), sides
            values = self._run(first, last)
            signs = [sign] * (len(values) - 1)
        else:
            values = [self.value(side) for side in sides]
        found = map(op.relate, signs, values, values[1:])
        return [a for item in found for a in (item if isinstance(item, list) else [item])]

    def _indices(self, tree: Any) -> list[str]:
        """The letters in a tree that stand for a range, and that no operator in it runs over."""
        if not isinstance(tree, tuple) or not tree or tree[0] == "number":
            return []
        if tree[0] == "name":
            value = self.letters.get(tree[1])
            if tree[1].startswith("#") and inspect.isfunction(value):
                return self._indices(
                    tuple(("name", a) for a in inspect.signature(value).parameters)
                )
            return [tree[1]] if isinstance(value, range) else []
        if tree[0] == "span":
            return self._indices((("name", tree[1]), *tree[2:]))
        found = dict.fromkeys(name for part in tree for name in self._indices(part))
        if tree[0] in ("sum", "prod", "min", "max"):
            return [name for name in found if name not in self._indices(tree[1])]
        return list(found)

    def _scopes(self, limits: Sequence[Tree]) -> Iterator[Scope]:
        """One scope for each value of the indices that meets the conditions."""
        if not limits:
            yield self
            return
        limit, *rest = limits
        tested = limit[0] == "chain"
        if limit[0] == "span":
            ranges: dict[str, Any] = {limit[1]: self._between(*limit[2:])}
        elif tested and limit[1] == (r"\in",):
            ranges, tested = {limit[2][0][1]: self.value(limit[2][1])}, False
        elif tested and len(limit[2]) == 3 and limit[2][1][0] == "name":
            low, (_, name), high = limit[2]
            ranges = {name: self._between(low, high)}
        else:
            ranges = {name: self.letters[name] for name in self._indices(limit)}
            if not ranges and not tested:
                raise StatementError(f"give the index {limit[1]} a range")
        for values in itertools.product(*ranges.values()):
            scope = self.given(dict(zip(ranges, values, strict=True)))
            if not tested or all(scope.value(limit)):
                yield from scope._scopes(rest)

    def _between(self, low: Tree, high: Tree) -> range:
        return range(op.whole(self.value(low)), op.whole(self.value(high)) + 1)


def _is_function(value: Any) -> bool:
    return callable(value) and not isinstance(value, sp.Expr)
