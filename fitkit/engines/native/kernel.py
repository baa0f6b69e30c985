"""The compiled loop that replays a tape.

A register holds one complex number for each of ``_LANES`` (point, frequency) pairs, real parts
first, so that every operation is a short vector loop inside the processor's cache.
"""

from __future__ import annotations

import math

import numpy as np

from fitkit.core.arrays import Complex, Index, Real
from fitkit.core.compiling import compiled
from fitkit.engines.native.tape import ADD, EXP, FMA, INV, JW, LOAD, MUL, ONE, Program

# At 1 KiB each, the registers in use stay in the nearest caches. Unsigned indices spare numba its
# test for negative ones.
_LANES = np.uint64(64)


def run(program: Program, inputs: Real, omega: Real, rows: int, entries: int) -> Complex:
    """The outputs as ``[point, row, frequency, entry]``; inputs and omega have a row per point."""
    out = np.empty((len(omega), rows, omega.shape[1], entries), complex)
    registers = np.zeros(program.registers * 2 * int(_LANES))
    inputs, omega = np.array(inputs, order="C"), np.array(omega, order="C")  # one compiled form
    compiled(_replay)(program.code, program.factors, inputs, omega, registers, out)
    return out


def _replay(code: Index, factors: Real, inputs: Real, omega: Real, r: Real, out: Complex) -> None:
    n = _LANES
    points, rows, frequencies, entries = out.shape
    flat = out.reshape(-1)
    point, place = np.zeros(n, np.uint64), np.zeros(n, np.uint64)
    w = np.zeros(n)
    for first in range(0, points * frequencies, int(n)):
        for i in range(n):  # spare lanes repeat the last pair
            p, q = divmod(min(first + int(i), points * frequencies - 1), frequencies)
            point[i], w[i] = p, omega[p, q]
            place[i] = (p * rows * frequencies + q) * entries
        for line in range(len(code)):
            op, k = code[line, 0], factors[line]
            d, a = np.uint64(2 * code[line, 1]) * n, np.uint64(2 * code[line, 2]) * n
            b, c = np.uint64(2 * code[line, 3]) * n, np.uint64(2 * code[line, 4]) * n
            if op == FMA:
                for i in range(n):
                    x = r[a + i] + k * (r[b + i] * r[c + i] - r[b + n + i] * r[c + n + i])
                    y = r[a + n + i] + k * (r[b + i] * r[c + n + i] + r[b + n + i] * r[c + i])
                    r[d + i], r[d + n + i] = x, y
            elif op == MUL:
                for i in range(n):
                    x = r[a + i] * r[b + i] - r[a + n + i] * r[b + n + i]
                    y = r[a + i] * r[b + n + i] + r[a + n + i] * r[b + i]
                    r[d + i], r[d + n + i] = x, y
            elif op == ADD:
                for i in range(n + n):
                    r[d + i] = r[a + i] + k * r[b + i]
            elif op == INV:
                for i in range(n):
                    x, y = r[a + i], r[a + n + i]
                    scale = 1.0 / (x * x + y * y)
                    r[d + i], r[d + n + i] = x * scale, -y * scale
            elif op == EXP:  # only ever of an imaginary number
                for i in range(n):
                    y = k * r[a + n + i]
                    r[d + i], r[d + n + i] = math.cos(y), math.sin(y)
            elif op == LOAD:
                column = np.uint64(code[line, 2])
                for i in range(n):
                    r[d + i], r[d + n + i] = inputs[point[i], column], 0.0
            elif op == JW:
                for i in range(n):
                    r[d + i], r[d + n + i] = 0.0, w[i]
            elif op == ONE:
                for i in range(n):
                    r[d + i], r[d + n + i] = 1.0, 0.0
            else:
                row, entry = divmod(code[line, 1], entries)
                offset = np.uint64(row * frequencies * entries + entry)
                for i in range(n):
                    flat[place[i] + offset] = complex(k * r[a + i], k * r[a + n + i])
