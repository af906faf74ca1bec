"""Two small matrix products whose sums stay in vector registers, as LLVM instructions.

Numba's own loops reload and store each sum, which is several times slower. These check no bounds:
`kernel` does that once for each call.
"""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

LANES = 16
_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
HAS_AVX512 = "+avx512f" in _FEATURES
# AVX-512 has 32 registers of 16 floats. AVX2 has 16 of 8, and NEON 32 of 4.
WIDE = 2 if HAS_AVX512 else 1
"""The most vectors in a row of sums."""
PAIRS = 8 if HAS_AVX512 else 6
CHANNELS = 8 if HAS_AVX512 else 4
"""The rows of sums, in the product and in the gradient."""

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INDEX = ir.IntType(64)


class _Writer:
    """Writes the instructions of one product."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> None:
        self.builder = builder
        self.values = [
            context.make_array(kind)(context, builder, value)
            if isinstance(kind, types.Array)
            else context.cast(builder, value, kind, types.int64)
            for kind, value in zip(signature.args, values, strict=True)
        ]

    def width(self, matrix: Any) -> Any:
        return self.builder.extract_value(matrix.shape, 1)

    def at(self, matrix: Any, row: Any, column: Any) -> Any:
        """Return the address of an element."""
        place = self.builder.add(self.builder.mul(row, self.width(matrix)), column)
        return self.builder.gep(matrix.data, [place])

    def entry(self, rows: Any, place: Any) -> Any:
        return self.builder.sext(self.builder.load(self.builder.gep(rows.data, [place])), _INDEX)

    def vectors(self, address: Any, count: int) -> list[Any]:
        """Return the addresses of `count` vectors in a row."""
        first = self.builder.bitcast(address, _VECTOR.as_pointer())
        return [self.builder.gep(first, [_INDEX(number)]) for number in range(count)]

    def add_products(
        self,
        sums: list[list[Any]],
        start: Any,
        stop: Any,
        factors: Callable[[Any], tuple[list[Any], list[Any]]],
    ) -> None:
        """For each step, add the outer product of some numbers and some vectors to `sums`."""
        build = self.builder
        fused = cgutils.get_or_insert_function(
            build.module, ir.FunctionType(_VECTOR, [_VECTOR] * 3), f"llvm.fmuladd.v{LANES}f32"
        )
        held = [
            [cgutils.alloca_once_value(build, build.load(cell, align=4)) for cell in row]
            for row in sums
        ]
        lane_0 = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
        with cgutils.for_range(build, stop, start=start) as loop:
            numbers, vectors = factors(loop.index)
            vectors = [build.load(address, align=4) for address in vectors]
            for row, number in zip(held, numbers, strict=True):
                one = build.insert_element(_VECTOR(None), build.load(number), _INDEX(0))
                spread = build.shuffle_vector(one, one, lane_0)
                for cell, vector in zip(row, vectors, strict=True):
                    build.store(build.call(fused, [spread, vector, build.load(cell)]), cell)
        for row, held_row in zip(sums, held, strict=True):
            for cell, held_cell in zip(row, held_row, strict=True):
                build.store(build.load(held_cell), cell, align=4)


def _as_intrinsic(write: Callable[..., None], vectors: int) -> Any:
    def typed(_, a, b, c, sources, targets, first, stop, row, column):  # type: ignore[no-untyped-def]
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            writer = _Writer(context, builder, signature, values)
            write(writer, vectors, *writer.values)
            return context.get_dummy_value()

        return types.void(a, b, c, sources, targets, first, stop, row, column), generate

    return intrinsic(typed)


def _product(writer: _Writer, vectors: int, *values: Any) -> None:
    """For PAIRS pairs: out[target, column:] += inputs[source] @ weights[row:, column:].

    Past `stop`, the last pair is repeated. That stores the same sum again, and does no harm.
    """
    inputs, weights, out, sources, targets, first, stop, row, column = values
    build = writer.builder
    last = build.sub(stop, _INDEX(1))
    pairs = [build.add(first, _INDEX(number)) for number in range(PAIRS)]
    pairs = [build.select(build.icmp_signed("<", pair, last), pair, last) for pair in pairs]
    rows = [writer.at(inputs, writer.entry(sources, pair), _INDEX(0)) for pair in pairs]
    sums = [
        writer.vectors(writer.at(out, writer.entry(targets, p), column), vectors) for p in pairs
    ]

    def factors(channel: Any) -> tuple[list[Any], list[Any]]:
        weight = writer.at(weights, build.add(row, channel), column)
        return [build.gep(start, [channel]) for start in rows], writer.vectors(weight, vectors)

    writer.add_products(sums, _INDEX(0), writer.width(inputs), factors)


def _gradient(writer: _Writer, vectors: int, *values: Any) -> None:
    """For all pairs: out[row:, column:] += outer(inputs[source, row:], errors[target, column:])."""
    inputs, errors, out, sources, targets, first, stop, row, column = values
    build = writer.builder
    rows = [build.add(row, _INDEX(number)) for number in range(CHANNELS)]
    sums = [writer.vectors(writer.at(out, each, column), vectors) for each in rows]

    def factors(pair: Any) -> tuple[list[Any], list[Any]]:
        source, target = writer.entry(sources, pair), writer.entry(targets, pair)
        numbers = [writer.at(inputs, source, each) for each in rows]
        return numbers, writer.vectors(writer.at(errors, target, column), vectors)

    writer.add_products(sums, first, stop, factors)


narrow_product, wide_product = _as_intrinsic(_product, 1), _as_intrinsic(_product, WIDE)
narrow_gradient, wide_gradient = _as_intrinsic(_gradient, 1), _as_intrinsic(_gradient, WIDE)
