"""Nodal analysis on a tape: S by sparse elimination, and derivatives from the same factors.

With x = inv(A) e_j and w = inv(A^T) e_i, a change dA moves S_ij by -2 w^T dA x.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import reduce
from itertools import product

from fitkit.circuit import Circuit
from fitkit.circuit.expression import names
from fitkit.core.arrays import Z0
from fitkit.engines.native.pivots import pivot_order
from fitkit.engines.native.stamps import Incidence, Shape, Term, terms
from fitkit.engines.native.tape import J_OMEGA, UNITY, ZERO, Tape, Value

Vector = dict[str, Value]


class Analysis:
    """``s`` and ``derivatives[name]`` list the entries of S row by row.

    The tape's inputs are ``(expression, "")`` for a value and ``(expression, name)`` for its slope.
    """

    def __init__(self, circuit: Circuit) -> None:
        self.tape = Tape()
        self.inputs: dict[tuple[str, str], int] = {}
        equations = terms(circuit)
        self._order = pivot_order(circuit, equations)
        self._factorise(equations)
        x = [self._solve(port) for port in circuit.ports]
        w = [self._solve_transposed(port) for port in circuit.ports]
        self._adjoint = w
        self.s = [
            self.tape.add(x[j][port].scaled(2), Value(-float(i == j)))
            for i, port in enumerate(circuit.ports)
            for j in range(len(x))
        ]
        self.derivatives = {name: [ZERO] * len(self.s) for name in circuit.names}
        for term in equations:
            for name, slope in self._slopes(term).items():
                left = [self.tape.multiply(self._dot(term.rows, v), slope.scaled(-2)) for v in w]
                right = [self._dot(term.columns, v) for v in x]
                entries = self.derivatives[name]
                for entry, (a, b) in enumerate(product(left, right)):
                    entries[entry] = self.tape.add_product(entries[entry], a, b)

    def input_noise(self, terms: Sequence[Term]) -> tuple[Value, Value]:
        """The voltage and current before a two-port that stand for one noise source in it.

        The source sends waves c out of the ports. An incident wave a = c2 / S21 and a reflected
        one b = c1 - S11 a do the same, and these are v = a - b and i = (a + b) / Z0.
        """
        tape, waves = self.tape, [ZERO, ZERO]
        for term in terms:
            for port, w in enumerate(self._adjoint):
                path = self._dot(term.rows, w)
                waves[port] = tape.add_product(waves[port], self._value(term), path)
        a = tape.multiply(waves[1], tape.invert(self.s[2])) if self.s[2].factor else ZERO
        b = tape.add_product(waves[0], self.s[0].scaled(-1), a)
        return tape.add(a, b.scaled(-1)), tape.add(a, b).scaled(1 / Z0)

    def _value(self, term: Term) -> Value:
        parts = [self._factor(*factor)[0] for factor in term.factors]
        return reduce(self.tape.multiply, parts, Value(term.scale))

    def _input(self, text: str, by: str = "") -> Value:
        if by == text:
            return UNITY
        return self.tape.load(self.inputs.setdefault((text, by), len(self.inputs)))

    def _factor(self, shape: Shape, text: str) -> tuple[Value, Value]:
        """A factor, and its derivative by its own expression."""
        tape, x = self.tape, self._input(text)
        jwx = tape.multiply(J_OMEGA, x)
        if shape == "delay":
            y = tape.exp(jwx.scaled(-1))
            return y, tape.multiply(J_OMEGA, y).scaled(-1)
        if shape == "lag":
            y = tape.invert(tape.add(UNITY, jwx))
            return y, tape.multiply(J_OMEGA, tape.multiply(y, y)).scaled(-1)
        return (jwx, J_OMEGA) if shape == "reactive" else (x, UNITY)

    def _slopes(self, term: Term) -> Vector:
        factors = [self._factor(*factor) for factor in term.factors]
        slopes: Vector = {}
        for index, (_, text) in enumerate(term.factors):
            parts = [slope if i == index else value for i, (value, slope) in enumerate(factors)]
            whole = reduce(self.tape.multiply, parts, Value(term.scale))
            for name in dict.fromkeys(n for n in names(text) if n in self.derivatives):
                inner = self._input(text, name)
                slopes[name] = self.tape.add_product(slopes.get(name, ZERO), whole, inner)
        return slopes

    def _factorise(self, equations: list[Term]) -> None:
        tape = self.tape
        a: dict[str, Vector] = defaultdict(dict)
        for term in equations:
            y = self._value(term)
            for (row, u), (column, v) in product(term.rows, term.columns):
                a[row][column] = tape.add(a[row].get(column, ZERO), y.scaled(u * v))
        self._steps: list[tuple[Value, Vector, Vector]] = []  # 1 / pivot, -multipliers, pivot row
        for pivot_row, pivot_column in self._order:
            upper = a.pop(pivot_row)
            inverse = tape.invert(upper.pop(pivot_column))
            lower = {}
            for row, entries in a.items():
                if pivot_column in entries:
                    lower[row] = tape.multiply(entries.pop(pivot_column), inverse).scaled(-1)
                    for column, value in upper.items():
                        before = entries.get(column, ZERO)
                        entries[column] = tape.add_product(before, lower[row], value)
            self._steps.append((inverse, lower, upper))

    def _solve(self, port: str) -> Vector:
        tape, b, x = self.tape, defaultdict(lambda: ZERO, {port: UNITY}), Vector()
        steps = list(zip(self._order, self._steps, strict=True))
        for (pivot_row, _), (_, lower, _) in steps:
            for row, multiplier in lower.items():
                b[row] = tape.add_product(b[row], multiplier, b[pivot_row])
        for (pivot_row, pivot_column), (inverse, _, upper) in reversed(steps):
            total = b[pivot_row]
            for column, value in upper.items():
                total = tape.add_product(total, value.scaled(-1), x[column])
            x[pivot_column] = tape.multiply(total, inverse)
        return x

    def _solve_transposed(self, port: str) -> Vector:
        tape, b, w = self.tape, defaultdict(lambda: ZERO, {port: UNITY}), Vector()
        steps = list(zip(self._order, self._steps, strict=True))
        for (pivot_row, pivot_column), (inverse, _, upper) in steps:
            w[pivot_row] = tape.multiply(b[pivot_column], inverse)
            for column, value in upper.items():
                b[column] = tape.add_product(b[column], value.scaled(-1), w[pivot_row])
        for (pivot_row, _), (_, lower, _) in reversed(steps):
            for row, multiplier in lower.items():
                w[pivot_row] = tape.add_product(w[pivot_row], multiplier, w[row])
        return w

    def _dot(self, incidence: Incidence, vector: Vector) -> Value:
        return reduce(self.tape.add, (vector[name].scaled(sign) for name, sign in incidence), ZERO)
