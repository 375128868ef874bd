"""The instructions of a tape, and the kernel that runs them on an array of registers."""

import math

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Records
from stoch_cbf_ros.core.compiling import inlined, leaf

# Every sum and every product is a MULTIPLY_ADD, so the kernel's one branch is nearly always right.
(
    MULTIPLY_ADD,
    RECIPROCAL,
    SQRT,
    SELECT,
    LESS,
    LESS_OR_EQUAL,
    MINIMUM,
    MAXIMUM,
    ABS,
    SIGN,
    POWER,
    EXP,
    LOG,
    ERF,
    SIN,
    COS,
    TAN,
    ASIN,
    ACOS,
    ATAN,
    ATAN2,
    SINH,
    COSH,
    TANH,
) = range(24)

# The last four fields are registers. They are unsigned, so that numba need not wrap them around.
INSTRUCTION = np.dtype(
    (np.record, [(name, np.uint32) for name in ("operation", "result", "a", "b", "c")])
)


@leaf
def run(code: Records, registers: Floats) -> None:
    """Carry out the instructions `code` in turn."""
    for index in range(len(code)):
        instruction = code[index]
        a = registers[instruction.a]
        b = registers[instruction.b]
        c = registers[instruction.c]
        if instruction.operation == MULTIPLY_ADD:
            registers[instruction.result] = a * b + c
        else:
            registers[instruction.result] = operate(int(instruction.operation), a, b, c)


@inlined
def load(values: Floats, registers: Floats) -> Floats:
    """Copy a contiguous array of any shape to the start of `registers`, and return the rest."""
    for index in range(values.size):
        registers[index] = values.flat[index]
    return registers[values.size :]


@leaf
def evaluate(code: Records, registers: Floats, inputs: Floats, results: Floats) -> None:
    """Run a tape on `inputs`, and fill `results` with its first results."""
    rest = load(inputs, registers)
    run(code, registers)
    load(rest[: len(results)], results)


@leaf
def operate(operation: int, a: float, b: float, c: float) -> float:
    """Return the result of one operation. It is NaN where that is undefined; truth is 1 or 0."""
    if operation == MULTIPLY_ADD:
        return a * b + c
    if operation == RECIPROCAL:
        return float(np.divide(1.0, a))
    if operation == SQRT:
        return float(np.sqrt(a))
    if operation == SELECT:
        return b if a else c
    if operation == LESS:
        return 1.0 if a < b else 0.0
    if operation == LESS_OR_EQUAL:
        return 1.0 if a <= b else 0.0
    if operation == MINIMUM:
        return float(np.minimum(a, b))
    if operation == MAXIMUM:
        return float(np.maximum(a, b))
    if operation == ABS:
        return abs(a)
    if operation == SIGN:
        return float(np.sign(a))
    if operation == POWER:
        return float(np.power(a, b))
    if operation == EXP:
        return float(np.exp(a))
    if operation == LOG:
        return float(np.log(a))
    if operation == ERF:
        return math.erf(a)
    if operation == SIN:
        return float(np.sin(a))
    if operation == COS:
        return float(np.cos(a))
    if operation == TAN:
        return float(np.tan(a))
    if operation == ASIN:
        return float(np.arcsin(a))
    if operation == ACOS:
        return float(np.arccos(a))
    if operation == ATAN:
        return float(np.arctan(a))
    if operation == ATAN2:
        return float(np.arctan2(a, b))
    if operation == SINH:
        return float(np.sinh(a))
    if operation == COSH:
        return float(np.cosh(a))
    return float(np.tanh(a))
