"""Rewrites viper as plain bytecode that gives the same results: to measure what viper gains, and which lines run."""

import ast
import re

POINTERS = ("ptr8", "ptr16", "ptr32")
_IMPORTS = "from pointers import ptr8, ptr16, ptr32, reached as _reached, uint\n"


def viper_functions(module):
    functions = [node for node in ast.walk(module) if isinstance(node, ast.FunctionDef)]
    return [node for node in functions if "micropython.viper" in map(ast.unparse, node.decorator_list)]


class PlainCopy:
    """With `notes_lines`, each statement of viper adds its place in `lines` to `pointers.reached` as it runs."""

    def __init__(self, notes_lines=False):
        self.lines = []  # each as `file:line`
        self._notes_lines = notes_lines

    def of_firmware(self, source, name):
        module = ast.parse(source)
        vipers = viper_functions(module)
        for function in vipers:
            function.decorator_list = []
            if ast.get_docstring(function):
                del function.body[0]
            if self._notes_lines:
                self._note_statements(function, name)
            for argument in function.args.args:
                if (kind := ast.unparse(argument.annotation)) in POINTERS:
                    function.body[:0] = ast.parse(f"{argument.arg} = {kind}({argument.arg})").body
        return (_IMPORTS if vipers else "") + ast.unparse(module)

    def of_script(self, source, name):
        """Bytecode needs long integers and large frames, so the heap is neither locked nor watched."""
        return re.sub(r'micropython\.heap_(un)?lock|getattr\(micropython, "mem_total", int\)', "int", source)

    def _note_statements(self, node, name):
        for block in (getattr(node, "body", []), getattr(node, "orelse", [])):
            for index, statement in reversed(list(enumerate(block))):
                self._note_statements(statement, name)
                block[index:index] = ast.parse(f"_reached.add({len(self.lines)})").body
                self.lines.append(f"{name}:{statement.lineno}")
