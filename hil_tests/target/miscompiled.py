"""Finds the viper that MicroPython is known to compile wrongly, in source and in machine code. See docs/viper.md."""

import ast
import re

from hil_tests.target.plain import viper_functions

_HIGHEST_INDEX = 255
_HIGHEST_SHIFT = 31
# The emitters work out a far address in a register that still holds something else.
_BAD_INSTRUCTIONS = {
    "xtensawin": {
        # add.n a10, a10, a10; then l8ui, l16ui or l32i.n a10, a10, 0
        "a load that has lost its pointer": rb"\xaa\xaa(\xa2[\x0a\x1a]\x00|\xa8\x0a)",
        # movi or l32r a6; add.n a6, any, a6; then s8i, s16i or s32i.n any, a6, 0
        "a store that spoils a register": rb"(?s)(\x62[\xa0-\xaf]|\x61.).\x6a[\x60-\x6f].([\x46\x56]\x00|\x06)",
    },
    "rv32imc": {
        # c.add a0, a0; then lw, lbu or lhu a0, any(a0)
        "a load that has lost its pointer": rb"\x2a\x95\x03[\x25\x45\x55]",
    },
}


def faults_in_machine_code(mpy, architecture):
    """What is wrong in the bytes of a .mpy file."""
    return [fault for fault, pattern in _BAD_INSTRUCTIONS.get(architecture, {}).items() if re.search(pattern, mpy)]


def faults_in_source(source):
    """Each as `(line, what is wrong)`."""
    module = ast.parse(source)
    constants = {}
    for statement in ast.walk(module):
        match statement:
            case ast.Assign([ast.Name(name)], ast.Call(ast.Name("const"), [value])):
                constants[name] = _fold(value, constants)
            case ast.AnnAssign(ast.Name(name), _, ast.Call(ast.Name("const"), [value])):
                constants[name] = _fold(value, constants)
    nodes = [node for function in viper_functions(module) for node in ast.walk(function)]
    return [(node.lineno, fault) for node in nodes if (fault := _fault(node, constants))]


def _fault(node, constants):
    match node:
        case ast.Subscript(slice=index) if not 0 <= (_fold(index, constants) or 0) <= _HIGHEST_INDEX:
            return f"a constant index outside 0 to {_HIGHEST_INDEX}"
        case ast.UnaryOp(ast.USub() | ast.Invert()) if _fold(node, constants) is None:
            return "a unary - or ~"
        case ast.BinOp(_, ast.LShift() | ast.RShift(), count) | ast.AugAssign(_, ast.LShift() | ast.RShift(), count):
            if not 0 <= (_fold(count, constants) or 0) <= _HIGHEST_SHIFT:
                return f"a shift outside 0 to {_HIGHEST_SHIFT}"
        case ast.Try() | ast.With():
            return "an exception handler"
    return None


def _fold(expression, constants):
    """The whole number that the compiler makes of it, or None. A cast leaves a constant a constant."""
    known = {name: value for name, value in constants.items() if value is not None} | {"int": int, "uint": int}
    try:
        value = eval(ast.unparse(expression), {"__builtins__": {}}, known)
    except (NameError, TypeError, SyntaxError):
        return None
    return value if isinstance(value, int) else None
