"""Rewrites viper functions as plain bytecode that gives the same results, to measure what viper gains."""

import ast

_POINTERS = ("ptr8", "ptr16", "ptr32")


def without_viper(source):
    module = ast.parse(source)
    functions = [node for node in ast.walk(module) if isinstance(node, ast.FunctionDef)]
    vipers = [node for node in functions if "micropython.viper" in map(ast.unparse, node.decorator_list)]
    for function in vipers:
        function.decorator_list = []
        for argument in function.args.args:
            if (kind := ast.unparse(argument.annotation)) in _POINTERS:
                function.body[:0] = ast.parse(f"{argument.arg} = {kind}({argument.arg})").body
    return ("from pointers import ptr8, ptr16, ptr32, uint\n" if vipers else "") + ast.unparse(module)
