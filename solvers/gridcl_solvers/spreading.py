"""Call a kernel once in each of numba's threads.

`parallel=True` does the same for a loop, but takes twice as long to compile and needs a second
copy for one thread. Here the pool calls a small LLVM function, which hands each thread its share.
"""

from types import SimpleNamespace
from typing import Any

import numba
from llvmlite import binding, ir
from numba import types
from numba.core import callconv, cgutils
from numba.extending import intrinsic

_SIZE, _BYTES = cgutils.intp_t, cgutils.voidptr_t
# What the pool calls, as a ufunc's loop: the place of the first item, their count, steps and data.
_LOOP = ir.FunctionType(ir.VoidType(), [_SIZE.as_pointer()] * 3 + [_BYTES])
# The pool: a loop and its arguments; then the numbers of inner axes, of arrays and of threads.
_POOL = ir.FunctionType(ir.VoidType(), [_LOOP.as_pointer(), *_LOOP.args, _SIZE, _SIZE, _SIZE])
_SHARE = types.UniTuple(types.intp, 2)


def pool_address() -> int:
    """Start numba's pool. Zero if it has no entry by the name we know."""
    numba.get_num_threads()
    return binding.address_of_symbol("numba_parallel_for") or 0


def _borrowed(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """The value, with arrays that count no references: the threads would contend for the count."""
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        array.meminfo = array.meminfo.type(None)
        return array._getvalue()
    for index, member in enumerate(kind if isinstance(kind, types.BaseTuple) else ()):
        own = _borrowed(context, builder, member, builder.extract_value(value, index))
        value = builder.insert_value(value, own, index)
    return value


def _fields(builder: Any, job: Any) -> list[Any]:
    return [cgutils.gep_inbounds(builder, job, 0, k) for k in range(4)]


def _define_loop(context: Any, module: Any, compiled: Any, job_type: Any) -> Any:
    """The function that runs some shares of a job: its arguments, its count and any exception."""
    loop = ir.Function(module, _LOOP, module.get_unique_name("shares"))
    loop.linkage = "internal"
    loop.attributes.add("noinline")
    builder = ir.IRBuilder(loop.append_basic_block())
    job = builder.bitcast(loop.args[3], job_type.as_pointer())
    packed, shares, code, raised = _fields(builder, job)
    first, count = builder.load(loop.args[0]), builder.load(loop.args[1])
    with cgutils.for_range(builder, builder.add(first, count), start=first) as each:
        share = context.make_tuple(builder, _SHARE, [each.index, builder.load(shares)])
        values = [share, *cgutils.unpack_tuple(builder, builder.load(packed))]
        status, _ = context.call_internal_no_propagate(
            builder, compiled.fndesc, compiled.signature, values
        )
        with builder.if_then(status.is_error, likely=False):
            builder.store(status.code, code)
            builder.store(status.excinfoptr, raised)
    builder.ret_void()
    return loop


@intrinsic
def spread(typing: Any, body: Any, pool: Any, threads: Any, arguments: Any) -> Any:
    """Run body((k, threads), *arguments) for each k < threads."""
    called = body.get_call_type(typing, (_SHARE, *arguments), {})
    compiled = body.dispatcher.overloads[called.args]

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        context.add_linking_libs([compiled.library])
        _, address, shares, given = values
        kinds = types.Tuple(called.args[1:])
        given = _borrowed(context, builder, kinds, context.cast(builder, given, arguments, kinds))
        unraised = [callconv.RETCODE_OK, callconv.excinfo_ptr_t(None)]
        packed = cgutils.make_anonymous_struct(builder, [given, shares, *unraised])
        job = cgutils.alloca_once_value(builder, packed)
        loop = _define_loop(context, builder.module, compiled, packed.type)
        # The shares pose as the bytes of an array at address 0, so an item's place is its index.
        run = [cgutils.alloca_once_value(builder, n) for n in (_SIZE(0), shares, _SIZE(1))]
        run.append(builder.bitcast(job, _BYTES))
        with builder.if_else(builder.icmp_signed(">", shares, _SIZE(1))) as (together, alone):
            with together:
                start = builder.inttoptr(address, _POOL.as_pointer())
                builder.call(start, [loop, *run, _SIZE(0), _SIZE(1), shares])
            with alone:
                builder.call(loop, run)
        code, raised = map(builder.load, _fields(builder, job)[2:])
        with builder.if_then(builder.icmp_signed("!=", code, callconv.RETCODE_OK), likely=False):
            status = SimpleNamespace(code=code, excinfoptr=raised)
            context.call_conv.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return types.none(body, types.intp, types.intp, arguments), lower
