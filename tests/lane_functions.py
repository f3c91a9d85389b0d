"""A kernel that evaluates expressions of x and p in lanes."""

import numpy as np

import sweep
from sweep._kernel.cache import compile_kernel
from sweep._kernel.flow import span
from sweep._kernel.source import write_source

WIDTH = 8


def evaluate_tiles(plan, model, inputs, results):
    for first in span(0, inputs.shape[1], WIDTH):
        y = [inputs.load(row, first) for row in range(2)]
        for row, value in enumerate(model.values(None, None, y, None, None)):
            results.store(row, first, value=value)


def in_lanes(expressions, dtype):
    """A function (x, p) -> {expression: values}."""
    definitions = {f"f{i}": text for i, text in enumerate(expressions)}
    zeros = {"x": 0, "p": 0}
    system = sweep.Model(equations=zeros, initial=zeros, definitions=definitions)._system
    source = write_source(system, {"values": list(system.definitions.values())})
    kernel = compile_kernel(evaluate_tiles, None, source.text, [(dtype, 2)] * 2, WIDTH, dtype)

    def evaluate(x, p=0.0):
        inputs = np.zeros((2, -(-len(x) // WIDTH) * WIDTH), dtype)
        inputs[0, : len(x)], inputs[1, : len(x)] = x, p
        results = np.empty((len(expressions), inputs.shape[1]), dtype)
        kernel(inputs, results)
        return dict(zip(expressions, results[:, : len(x)], strict=True))

    return evaluate
