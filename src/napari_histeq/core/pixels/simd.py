"""Vector operations that the compiler does not find by itself, in LLVM's own terms.

Each has a Python body that says what it does; a kernel gets the emitted code instead.
Numba files a cached kernel under the processor's features, so code that was chosen for
one processor is never loaded on another.
"""

import functools
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from .jit import Array, on_load

F = TypeVar("F", bound=Callable[..., Any])
#: How many values `interpolate` takes at a time.
LANES = 8
#: How many bytes `shuffle_bytes` takes at a time: two AVX2 registers.
_REGISTER, _REGISTERS = 32, 2


def _emitted(emit: Callable[..., Any]) -> Callable[[F], F]:
    """Have kernels call ``emit(context, builder, *args)`` in place of a function.

    It is given each array as a pointer to its items, and returns a 64-bit integer.
    """

    def declare(function: F) -> F:
        def register() -> None:
            from numba import extending, types

            def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
                def plain(kind: Any, value: Any) -> Any:
                    if isinstance(kind, types.Array):
                        return context.make_array(kind)(context, builder, value).data
                    if kind == types.none:
                        return None
                    return context.cast(builder, value, kind, types.int64)

                return emit(context, builder, *map(plain, signature.args, args))

            @functools.wraps(function)
            def typer(*args: Any) -> Any:
                return types.int64

            extending.type_callable(function)(lambda _: typer)
            extending.lower_builtin(function, types.VarArg(types.Any))(lower)

        on_load(register)
        return function

    return declare


def _address(builder: Any, items: Any, index: Any, kind: Any) -> Any:
    return builder.bitcast(builder.gep(items, [index]), kind.as_pointer())


def _places(builder: Any, slots: Any, start: Any) -> list[Any]:
    """Load `LANES` slots, each as an index by itself."""
    indices = [builder.add(start, start.type(lane)) for lane in range(LANES)]
    return [builder.zext(builder.load(builder.gep(slots, [i])), i.type) for i in indices]


def _between(builder: Any, first: Any, second: Any, shares: Any, start: Any) -> Any:
    share = builder.load(_address(builder, shares, start, first.type), align=4)
    return builder.fadd(first, builder.fmul(share, builder.fsub(second, first)))


def _emit_interpolate(
    context: Any,
    builder: Any,
    left: Any,
    right: Any,
    slots: Any,
    within: Any,
    across: Any,
    start: Any,
    out: Any,
) -> Any:
    from llvmlite import ir

    int32, int64, pair = ir.IntType(32), ir.IntType(64), ir.DoubleType()
    floats = ir.VectorType(ir.FloatType(), LANES)
    places = _places(builder, slots, start)

    def look_up(table: Any) -> Any:
        # One load brings an entry and the next. In this order, the halves of a register
        # need not trade lanes to part them.
        order = (0, 1, 4, 5, 2, 3, 6, 7)
        pairs = ir.VectorType(pair, LANES)(ir.Undefined)
        for lane, place in zip(order, places, strict=True):
            loaded = builder.load(_address(builder, table, place, pair), align=4)
            pairs = builder.insert_element(pairs, loaded, int32(lane))
        both = builder.bitcast(pairs, ir.VectorType(ir.FloatType(), 2 * LANES))
        entries, following = (
            builder.shuffle_vector(
                both, both, ir.VectorType(int32, LANES)([2 * at + half for at in order])
            )
            for half in range(2)
        )
        if within is None:
            return following
        return _between(builder, entries, following, within, start)

    blended = _between(builder, look_up(left), look_up(right), across, start)
    builder.store(blended, _address(builder, out, start, floats), align=4)
    return int64(0)


@_emitted(_emit_interpolate)
def interpolate(
    left: Array,
    right: Array,
    slots: Array,
    within: Array | None,
    across: Array,
    start: int,
    out: Array,
) -> None:
    """Interpolate `LANES` values between two float32 tables, on any processor.

    In each table a value lies `within` the step from its slot to the next, or else at
    the end of it. All arrays are contiguous.
    """
    for i in range(start, start + LANES):
        a, b = left[slots[i] + 1], right[slots[i] + 1]
        if within is not None:
            a = left[slots[i]] + within[i] * (a - left[slots[i]])
            b = right[slots[i]] + within[i] * (b - right[slots[i]])
        out[i] = a + across[i] * (b - a)


def _emit_interpolate_corners(
    context: Any,
    builder: Any,
    corners: Any,
    slots: Any,
    weights: Any,
    across: Any,
    start: Any,
    out: Any,
) -> Any:
    from llvmlite import ir

    int32, four = ir.IntType(32), ir.VectorType(ir.FloatType(), 4)

    def pick(first: Any, second: Any, lanes: Iterable[int]) -> Any:
        listed = list(lanes)
        return builder.shuffle_vector(
            first, second, ir.VectorType(int32, len(listed))(listed)
        )

    def part(first: Any, second: Any) -> list[Any]:
        """Part the even entries from the odd ones, within each half of a register."""
        evens = (0, 2, 8, 10, 4, 6, 12, 14)
        return [pick(first, second, (at + odd for at in evens)) for odd in range(2)]

    def load(items: Any, index: Any) -> Any:
        return builder.load(_address(builder, items, index, four), align=4)

    found = [load(corners, place) for place in _places(builder, slots, start)]
    first_two = load(weights, start.type(0))
    shares = pick(first_two, first_two, (0, 1) * 4)
    weighted = [
        builder.fmul(pick(found[at], found[at + 4], range(8)), shares) for at in range(4)
    ]
    left, right = part(*(builder.fadd(*part(*weighted[at : at + 2])) for at in (0, 2)))
    blended = _between(builder, left, right, across, start)
    builder.store(blended, _address(builder, out, start, blended.type), align=4)
    return start


@_emitted(_emit_interpolate_corners)
def interpolate_corners(
    corners: Array, slots: Array, weights: Array, across: Array, start: int, out: Array
) -> None:
    """Interpolate `LANES` values between four float32 corners each, on any processor.

    From its slot on, they are the upper left, lower left, upper right and lower right.
    `weights` has four entries or more, and begins with those of upper and lower.
    """
    for i in range(start, start + LANES):
        a, b = (corners[slots[i] : slots[i] + 4].reshape(2, 2) * weights[:2]).sum(1)
        out[i] = a + across[i] * (b - a)


def _has(context: Any, feature: str) -> bool:
    return f"+{feature}" in context.codegen().magic_tuple()[2].split(",")


def _emit_permute_bytes(
    context: Any, builder: Any, table: Any, levels: Any, size: Any, out: Any
) -> Any:
    from llvmlite import ir
    from numba.core import cgutils

    int64, register = size.type, ir.VectorType(ir.IntType(8), 64)
    if not _has(context, "avx512vbmi"):
        return int64(0)
    permute = cgutils.get_or_insert_function(
        builder.module,
        ir.FunctionType(register, [register] * 3),
        "llvm.x86.avx512.vpermi2var.qi.512",
    )

    def load(items: Any, index: Any) -> Any:
        return builder.load(_address(builder, items, index, register), align=1)

    a, b, c, d = (load(table, int64(first)) for first in range(0, 256, 64))
    stop = builder.and_(size, int64(-64))
    with cgutils.for_range_slice(builder, int64(0), stop, int64(64)) as (index, _):
        level = load(levels, index)
        found = builder.select(
            builder.icmp_signed("<", level, register([0] * 64)),
            builder.call(permute, [c, level, d]),
            builder.call(permute, [a, level, b]),
        )
        builder.store(found, _address(builder, out, index, register), align=1)
    return stop


@_emitted(_emit_permute_bytes)
def permute_bytes(table: Array, levels: Array, size: int, out: Array) -> int:
    """Look bytes up in 256 entries, and return how far it got: without AVX-512, nowhere."""
    return 0


def _emit_shuffle_bytes(
    context: Any, builder: Any, steps: Any, levels: Any, start: Any, stop: Any, out: Any
) -> Any:
    from llvmlite import ir
    from numba.core import cgutils

    if not _has(context, "avx2"):
        return start
    int64, register = ir.IntType(64), ir.VectorType(ir.IntType(8), _REGISTER)
    shuffle = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(register, [register] * 2), "llvm.x86.avx2.pshuf.b"
    )

    def load(items: Any, index: Any) -> Any:
        return builder.load(_address(builder, items, index, register), align=1)

    def every(value: int) -> Any:
        return register([value] * _REGISTER)

    stride = int64(_REGISTER * _REGISTERS)
    stop = builder.sub(stop, builder.urem(builder.sub(stop, start), stride))
    with cgutils.for_range_slice(builder, start, stop, stride) as (first, _):
        for offset in range(0, _REGISTER * _REGISTERS, _REGISTER):
            index = builder.add(first, int64(offset))
            level = load(levels, index)
            within, halves = builder.and_(level, every(127)), [every(0), every(0)]
            for row in range(8):  # a shuffle gives 0 once `within` has gone negative
                for half in range(2):
                    step = load(steps, int64(_REGISTER * (8 * half + row)))
                    halves[half] = builder.xor(
                        halves[half], builder.call(shuffle, [step, within])
                    )
                within = builder.sub(within, every(16))
            upper = builder.icmp_signed("<", level, every(0))
            found = builder.select(upper, halves[1], halves[0])
            builder.store(found, _address(builder, out, index, register), align=1)
    return stop


@_emitted(_emit_shuffle_bytes)
def shuffle_bytes(steps: Array, levels: Array, start: int, stop: int, out: Array) -> int:
    """Look bytes up by AVX2 shuffles, and return how far it got: without AVX2, nowhere.

    `steps` holds the table as 16 rows of 16 bytes, each twice over. In either half of
    the table, every row but the first is XORed with the one before it.
    """
    return start
