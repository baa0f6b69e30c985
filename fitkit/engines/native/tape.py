"""Complex arithmetic, recorded once and replayed over many frequencies at a time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fitkit.core.arrays import Index, Real

# With a, b, c the operands and k the factor:
ONE, JW, LOAD, ADD, MUL, FMA, INV, EXP, STORE = range(9)
#  1,  jw, input a, a + k b, a b, a + k b c, 1 / a, exp(k a), output = k a
_OPERANDS = {ONE: 0, JW: 0, LOAD: 0, ADD: 2, MUL: 2, FMA: 3, INV: 1, EXP: 1}


class Value(NamedTuple):
    """A constant times a recorded step. Step 0 is the number 1, so constants cost nothing."""

    factor: float
    step: int = 0

    def scaled(self, factor: float) -> Value:
        return Value(self.factor * factor, self.step)


ZERO, UNITY, J_OMEGA = Value(0.0), Value(1.0), Value(1.0, 1)


@dataclass(frozen=True)
class Program:
    """Rows of (operation, destination, a, b, c), and a factor for each."""

    code: Index
    factors: Real
    registers: int


class Tape:
    """Records operations, folding constants and reusing repeated ones."""

    def __init__(self) -> None:
        self._steps: list[tuple[int, int, int, int, float]] = []
        self._known: dict[tuple[int, int, int, int, float], int] = {}
        self._record(ONE)
        self._record(JW)

    def _record(self, op: int, a: int = 0, b: int = 0, c: int = 0, factor: float = 1.0) -> int:
        step = (op, a, b, c, factor)
        if step not in self._known:
            self._known[step] = len(self._steps)
            self._steps.append(step)
        return self._known[step]

    def load(self, column: int) -> Value:
        return Value(1.0, self._record(LOAD, column))

    def add(self, x: Value, y: Value) -> Value:
        if not x.factor or not y.factor:
            return x if x.factor else y
        if x.step == y.step:
            return Value(x.factor + y.factor, x.step)
        x, y = sorted((x, y), key=lambda value: value.step)
        return Value(x.factor, self._record(ADD, x.step, y.step, factor=y.factor / x.factor))

    def multiply(self, x: Value, y: Value) -> Value:
        factor = x.factor * y.factor
        if not factor:
            return ZERO
        if not x.step or not y.step:
            return Value(factor, x.step or y.step)
        return Value(factor, self._record(MUL, min(x.step, y.step), max(x.step, y.step)))

    def add_product(self, z: Value, x: Value, y: Value) -> Value:
        """``z + x y``."""
        if not all((z.factor, *x, *y)):
            return self.add(z, self.multiply(x, y))
        factor = x.factor * y.factor / z.factor
        return Value(z.factor, self._record(FMA, z.step, x.step, y.step, factor))

    def invert(self, x: Value) -> Value:
        return Value(1 / x.factor, x.step and self._record(INV, x.step))

    def exp(self, x: Value) -> Value:
        return Value(1.0, self._record(EXP, x.step, factor=x.factor))

    def program(self, outputs: Sequence[Value]) -> Program:
        """Just the steps that the outputs need, in as few registers as their order allows."""
        stores: dict[int, list[int]] = {}
        for index, output in enumerate(outputs):
            stores.setdefault(output.step if output.factor else 0, []).append(index)
        steps, last_use, needed = self._steps, {step: step for step in stores}, []
        for step in reversed(range(len(steps))):
            if step in last_use:
                op, a, b, c, _ = steps[step]
                operands = (a, b, c)[: _OPERANDS[op]]
                needed.append((step, operands))
                for operand in operands:
                    if last_use.get(operand, 0) < step:
                        last_use[operand] = step

        code, factors, free = list[int](), [], list[int]()
        register, count = [0] * len(steps), 0
        for step, operands in reversed(needed):
            op, a, b, c, factor = steps[step]
            register[step] = free.pop() if free else count
            count += register[step] == count
            code += op, register[step], register[a] if operands else a, register[b], register[c]
            factors.append(factor)
            for index in stores.get(step, ()):
                code += STORE, index, register[step], 0, 0
                factors.append(outputs[index].factor)
            for each in {step, *operands}:
                if last_use[each] == step:
                    free.append(register[each])
        return Program(np.array(code, np.intp).reshape(-1, 5), np.array(factors), count)
