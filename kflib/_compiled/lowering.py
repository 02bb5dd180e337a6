"""Writing a program out as one LLVM function: the loops over series and steps, and the kernels."""

from llvmlite import ir

from . import arithmetic, factorizations
from .code import INDEX, Code, Value
from .program import ALIGNMENT, STRETCH, WORKSPACE, Operation, Program, Stretch
from .support import DATA_OFFSET, item_offset
from .views import View

_KERNELS = arithmetic.KERNELS | factorizations.KERNELS
_BYTES = ir.IntType(8).as_pointer()


def _write(code: Code, operations: tuple[Operation, ...]) -> None:
    for kernel, results, others in operations:
        _KERNELS[kernel](code, *(View(code, place) for place in (*results, *others)))


def _data(code: Code, arrays: ir.Value, number: int, kind: ir.Type) -> ir.Value:
    """Return a pointer to the entries of one of a tuple's arrays."""
    builder = code.builder
    address = arrays
    for offset in item_offset(number), DATA_OFFSET:
        field = builder.gep(address, [INDEX(offset)])
        address = builder.load(builder.bitcast(field, _BYTES.as_pointer()))
    if number == WORKSPACE:
        skipped = (0 - Value(code, builder.ptrtoint(address, INDEX))) & (ALIGNMENT - 1)
        address = builder.gep(address, [skipped.llvm])
    return builder.bitcast(address, kind.as_pointer())


def lower(program: Program, register_bytes: int) -> str:
    """Return the text of ``run(arrays)``, which does a `Stretch` of the work."""
    module = ir.Module()
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [_BYTES]), "run")
    code = Code(function, program.dtype, program.lanes, register_bytes)
    code.arrays = [
        _data(code, function.args[0], number, INDEX if number == STRETCH else code.real)
        for number in range(program.arrays)
    ]
    fields = (code.builder.gep(code.arrays[STRETCH], [INDEX(i)]) for i in range(len(Stretch())))
    code.runs, length, first_series, last_series, first_step, last_step = (
        Value(code, code.builder.load(field)) for field in fields
    )

    with code.when(first_series.equals(0) & first_step.equals(0)):
        _write(code, program.setup)
    for series in code.range(first_series, last_series, program.lanes):
        # Lanes that are left over repeat the last series, and write the same numbers again.
        starts = [code.least(series + i, last_series - 1) * length for i in range(program.lanes)]
        with code.when(first_step.equals(0)):
            _write(code, program.reset)
        for step in code.range(first_step, last_step):
            k = length - 1 - step if program.backward else step
            code.steps = [start + k for start in starts]
            _write(code, program.body)
    _write(code, program.finish)
    code.builder.ret_void()
    return str(module)
