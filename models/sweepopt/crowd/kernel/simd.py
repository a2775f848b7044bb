"""``cholesky.subtract_product`` in vector instructions, which Numba does not find by itself."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from sweepopt.crowd.kernel.cholesky import subtract_product

_BLOCK = ir.VectorType(ir.DoubleType(), 4)
_LANES = ir.VectorType(ir.IntType(32), 4)


def _generate(context: Any, builder: ir.IRBuilder, signature: Any, args: list) -> None:
    def block(array: int) -> ir.Value:
        data = context.make_array(signature.args[array])(context, builder, args[array]).data
        return builder.bitcast(builder.gep(data, [args[array + 1]]), _BLOCK.as_pointer())

    left = _BLOCK(None)
    for k in range(4):
        left = builder.insert_element(left, builder.extract_value(args[4], k), _LANES.element(k))
    target = block(0)
    total, right = builder.load(target, align=8), builder.load(block(2), align=8)
    for k in range(2):
        column = builder.shuffle_vector(left, left, _LANES([k, k, k + 2, k + 2]))
        row = builder.shuffle_vector(right, right, _LANES([k, k + 2, k, k + 2]))
        product = builder.fmul(column, row, flags=["contract"])
        total = builder.fsub(total, product, flags=["contract"])
    builder.store(total, target, align=8)


def _in_vectors(_: Any, work: Any, r: Any, blocks: Any, b: Any, left: Any) -> tuple:
    return types.void(work, types.int64, blocks, types.int64, left), _generate


@overload(subtract_product, inline="always")
def _compiled(work: Any, r: Any, blocks: Any, b: Any, left: Any) -> Any:
    in_vectors: Any = intrinsic(_in_vectors)

    def call(work: Any, r: Any, blocks: Any, b: Any, left: Any) -> None:
        in_vectors(work, r, blocks, b, left)

    return call
