"""A device seen through some of its ports at a time, with the others shorted."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fitkit.core.arrays import Complex, Real
from fitkit.engines.protocol import Engine
from fitkit.measurement.conversions import invert

Views = tuple[tuple[int, ...], ...]


def through_views(response: Complex, views: Views) -> Complex:
    """An engine's response as one block-diagonal network with a block per view."""
    ports, size = response.shape[-1], sum(map(len, views))
    out = np.zeros((*response.shape[:-2], size, size), complex)
    s, first = response[:, :1], 0
    for view in views:
        shorted = np.diag([float(port not in view) for port in range(ports)])
        seen = np.eye(ports)[list(view)]
        left = seen @ invert(np.eye(ports) + s @ shorted)
        right = invert(np.eye(ports) + shorted @ s) @ seen.T
        block = slice(first, first + len(view))
        out[:, :1, :, block, block] = left @ s @ seen.T
        out[:, 1:, :, block, block] = left @ response[:, 1:] @ right
        first += len(view)
    return out


@dataclass(frozen=True)
class ViewedEngine:
    engine: Engine
    views: Views

    def response(self, values: Real, f: Real, bias: Real, wrt: tuple[int, ...] = ()) -> Complex:
        return through_views(self.engine.response(values, f, bias, wrt), self.views)

    def noise(self, values: Real, f: Real, bias: Real) -> Complex:
        return self.engine.noise(values, f, bias)
