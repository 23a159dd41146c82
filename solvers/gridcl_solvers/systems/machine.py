"""Traced instructions as machine code, which works on eight cells at a time.

A row is cut into pieces that stay in the processor's first cache. Each gets a few passes: a value
whose neighbours are needed is stored in one, and loaded with a shift in the next. LLVM compiles
that in a tenth of a second, where numba would take many seconds.
"""

import contextlib
import ctypes
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from llvmlite import binding, ir

from gridcl_solvers.jit import compiler_lock
from gridcl_solvers.systems.traced import Instruction

WIDTH = 8  # cells in a vector
REACH = WIDTH // 2  # the farthest that a stencil may look, in all its shifts together
_PIECE = 32 * WIDTH

_INDEX, _LANE, _REAL = ir.IntType(64), ir.IntType(32), ir.DoubleType()
_VECTOR = ir.VectorType(_REAL, WIDTH)
_ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul"}
_INTRINSICS = {"sqrt": "sqrt", "abs": "fabs", "copysign": "copysign"}
_TESTS = ("<", "<=", "and", "or")
_FIXED = -1  # the pass of a value that is the same all along a row


def _passes(program: Sequence[Instruction]) -> list[int]:
    """The first pass in which each value can be had."""
    passes: list[int] = []
    for operation, _, operands in program:
        first = 0 if operation == "field" else max((passes[k] for k in operands), default=_FIXED)
        waits = operation == "shift" and program[operands[0]][0] not in ("field", "shift")
        passes.append(first + (waits and first != _FIXED))
    return passes


class _Writer:
    """Writes `run(addresses, rows, first, last)`.

    Each row has an address for each input in the order of the program, and then for each output.
    """

    def __init__(self, program: Sequence[Instruction], outputs: Sequence[int]) -> None:
        self.program, self.outputs, self.passes = program, outputs, _passes(program)
        self.module = ir.Module()
        kind = ir.FunctionType(ir.VoidType(), [_INDEX.as_pointer(), _INDEX, _INDEX, _INDEX])
        function = ir.Function(self.module, kind, "run")
        self.code = code = ir.IRBuilder(function.append_basic_block())
        self.last_pass = max(0, *(self.passes[k] for k in outputs))
        self.stored = {k: self.scratch() for k in self.kept()}
        inputs = [k for k, each in enumerate(program) if each[0] in ("field", "number")]
        table, rows, first, last = function.args
        with self.loop(_INDEX(0), rows, 1) as row:
            count = len(inputs) + len(outputs)
            own = code.gep(table, [code.mul(row, _INDEX(count))])
            addresses = [code.load(code.gep(own, [_INDEX(k)])) for k in range(count)]
            pointers = [code.inttoptr(address, _REAL.as_pointer()) for address in addresses]
            self.inputs = dict(zip(inputs, pointers, strict=False))
            self.values: dict[int, Any] = {}
            self.evaluate(_FIXED)
            with self.loop(first, last, _PIECE) as self.start:
                left = code.sub(last, self.start)
                size = code.select(
                    code.icmp_signed("<", left, _INDEX(_PIECE)), left, _INDEX(_PIECE)
                )
                self.write_passes(size, pointers[len(inputs) :])
        code.ret_void()

    def kept(self) -> list[int]:
        """The values that a later pass needs. A test is done again instead."""
        wanted = [(k, self.last_pass) for k in self.outputs]
        wanted += [
            (k, own) for each, own in zip(self.program, self.passes, strict=True) for k in each[2]
        ]
        kept = set()
        while wanted:
            k, when = wanted.pop()
            operation, _, operands = self.program[k]
            if operation in _TESTS and self.passes[k] < when:
                wanted += [(each, when) for each in operands]
            elif _FIXED < self.passes[k] < when and operation not in ("field", "shift"):
                kept.add(k)
        return sorted(kept)

    def scratch(self) -> Any:
        """For a piece and its surroundings. The passes that fill it write whole cache lines."""
        array = self.code.alloca(_VECTOR, _PIECE // WIDTH + 3)
        array.align = 8 * WIDTH
        return self.code.gep(self.code.bitcast(array, _REAL.as_pointer()), [_INDEX(WIDTH + REACH)])

    @contextlib.contextmanager
    def loop(self, start: Any, stop: Any, step: int) -> Iterator[Any]:
        """It runs at least once."""
        code, origin, body = self.code, self.code.block, self.code.append_basic_block()
        code.branch(body)
        code.position_at_end(body)
        count = code.phi(_INDEX)
        yield count
        following, after = code.add(count, _INDEX(step)), code.append_basic_block()
        count.add_incoming(start, origin)
        count.add_incoming(following, code.block)
        code.cbranch(code.icmp_signed("<", following, stop), body, after)
        code.position_at_end(after)

    def write_passes(self, size: Any, targets: list[Any]) -> None:
        code, fixed = self.code, self.values
        for own in range(self.last_pass + 1):
            beyond = REACH if own < self.last_pass else 0
            with self.loop(_INDEX(-beyond), code.add(size, _INDEX(beyond)), WIDTH) as self.cell:
                self.values = dict(fixed)
                self.evaluate(own)
                for k, target in zip(self.outputs, targets, strict=True) if not beyond else ():
                    code.store(self.value(k), self.at(code.gep(target, [self.start])), align=8)

    def at(self, pointer: Any, shift: int = 0) -> Any:
        first = self.code.gep(self.code.gep(pointer, [self.cell]), [_INDEX(shift)])
        return self.code.bitcast(first, _VECTOR.as_pointer())

    def value(self, k: int, shift: int = 0) -> Any:
        """Of one that has been evaluated, in this pass or an earlier one."""
        operation, detail, operands = self.program[k]
        if operation == "shift":
            return self.value(operands[0], shift + detail)
        if k in self.values and (not shift or self.passes[k] == _FIXED):
            return self.values[k]
        if operation in _TESTS:
            return self.compute(operation, [self.value(each, shift) for each in operands])
        row = self.code.gep(self.inputs[k], [self.start]) if k in self.inputs else self.stored[k]
        return self.code.load(self.at(row, shift), align=8)

    def evaluate(self, own: int) -> None:
        for k, (operation, detail, operands) in enumerate(self.program):
            if self.passes[k] != own or operation in ("field", "shift"):
                continue
            if operation == "constant":
                self.values[k] = _VECTOR([detail] * WIDTH)
            elif operation == "number":
                lone = self.code.insert_element(
                    _VECTOR(None), self.code.load(self.inputs[k]), _LANE(0)
                )
                self.values[k] = self.code.shuffle_vector(
                    lone, lone, ir.VectorType(_LANE, WIDTH)(None)
                )
            else:
                self.values[k] = self.compute(operation, list(map(self.value, operands)))
            if k in self.stored:
                self.code.store(self.values[k], self.at(self.stored[k]))

    def compute(self, operation: str, operands: list[Any]) -> Any:
        code = self.code
        if operation in _ARITHMETIC:
            return getattr(code, _ARITHMETIC[operation])(*operands, flags=("contract", "nsz"))
        if operation in _INTRINSICS:
            name = f"llvm.{_INTRINSICS[operation]}.v{WIDTH}f64"
            if name not in self.module.globals:
                ir.Function(self.module, ir.FunctionType(_VECTOR, [_VECTOR] * len(operands)), name)
            return code.call(self.module.globals[name], operands)
        if operation == "reciprocal":
            return code.fdiv(_VECTOR([1.0] * WIDTH), *operands)
        if operation in ("<", "<="):
            return code.fcmp_ordered(operation, *operands)
        return {"and": code.and_, "or": code.or_, "where": code.select}[operation](*operands)


def _this_machine() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system
        features = ""
    target = binding.Target.from_triple(binding.get_process_triple())
    cpu = binding.get_host_cpu_name()
    return target.create_target_machine(cpu, features, opt=2, codemodel="jitdefault", jit=True)


@functools.lru_cache(maxsize=64)
def compiled(program: tuple[Instruction, ...], outputs: tuple[int, ...]) -> Callable[..., None]:
    """`run(addresses, rows, first, last)`, which releases the GIL and checks no index."""
    with compiler_lock:
        module = binding.parse_assembly(str(_Writer(program, outputs).module))
        engine = binding.create_mcjit_compiler(module, _this_machine())
        engine.finalize_object()
        address = engine.get_function_address("run")
    kind = ctypes.CFUNCTYPE(None, ctypes.c_void_p, *[ctypes.c_int64] * 3)
    run: Any = kind(address)
    run.engine = engine  # which owns the code
    return run
