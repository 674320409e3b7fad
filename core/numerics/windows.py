"""Sums over a row whose targets follow each other, with the processor's vector instructions."""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

_LANES = 8
_DOUBLES, _WHOLE, _LANE = ir.VectorType(ir.DoubleType(), _LANES), ir.IntType(64), ir.IntType(32)


@intrinsic  # type: ignore[untyped-decorator]
def window(_: Any, rates: Any, first: Any, values: Any, start: Any, count: Any, here: Any) -> Any:
    """With the terms `rates[first + k] * (values[start + k] - here)` for k below `count`: their
    sum, the sum of their sizes, and the sum of the rates. The order of adding is fixed."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        arrays = (context.make_array(signature.args[k])(context, builder, args[k]) for k in (0, 2))
        starts = [builder.gep(each.data, [args[k]]) for each, k in zip(arrays, (1, 3), strict=True)]
        sums = [cgutils.alloca_once_value(builder, ir.Constant(_DOUBLES, None)) for _ in range(3)]
        lanes = ir.Constant(ir.VectorType(_WHOLE, _LANES), list(range(_LANES)))
        ends = _WHOLE(0), args[4], _WHOLE(_LANES)
        with cgutils.for_range_slice(builder, *ends) as (done, _):
            mask = builder.icmp_signed("<", lanes, _spread(builder, builder.sub(args[4], done)))
            own, others = (_load(builder, builder.gep(each, [done]), mask) for each in starts)
            terms = builder.fmul(own, builder.fsub(others, _spread(builder, args[5])))
            sizes = _call(builder, f"llvm.fabs.v{_LANES}f64", _DOUBLES, terms)
            for total, more in zip(sums, (terms, sizes, own), strict=True):
                builder.store(builder.fadd(builder.load(total), more), total)
        totals = [_sum(builder, builder.load(each)) for each in sums]
        return context.make_tuple(builder, signature.return_type, totals)

    whole, real = numba.int64, numba.float64
    return numba.types.UniTuple(real, 3)(rates, whole, values, whole, whole, real), build


def _call(builder: Any, name: str, kind: Any, *args: Any) -> Any:
    signature = ir.FunctionType(kind, [each.type for each in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


def _load(builder: Any, address: Any, mask: Any) -> Any:
    """Lanes outside the mask are not read, and are 0."""
    single = isinstance(address.type.pointee, ir.FloatType)
    kind = ir.VectorType(address.type.pointee, _LANES)
    name, pointer = f"llvm.masked.load.v{_LANES}f{32 if single else 64}.p0", kind.as_pointer()
    arguments = builder.bitcast(address, pointer), _LANE(4), mask, ir.Constant(kind, None)
    loaded = _call(builder, name, kind, *arguments)
    return builder.fpext(loaded, _DOUBLES) if single else loaded


def _shuffle(builder: Any, vector: Any, lanes: Any) -> Any:
    order = ir.Constant(ir.VectorType(_LANE, len(lanes)), list(lanes))
    return builder.shuffle_vector(vector, vector, order)


def _spread(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, _LANES), None)
    return _shuffle(builder, builder.insert_element(empty, value, _LANE(0)), [0] * _LANES)


def _sum(builder: Any, vector: Any) -> Any:
    while half := vector.type.count // 2:
        low, high = (_shuffle(builder, vector, range(k, k + half)) for k in (0, half))
        vector = builder.fadd(low, high)
    return builder.extract_element(vector, _LANE(0))
