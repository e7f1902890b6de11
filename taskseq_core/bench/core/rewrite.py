"""Rewrites a kernel's source so that the host can run it as the core device would.

Python alone cannot tell a call of another kernel from an RPC, nor see where one statement of a
`with parallel` block ends. So each kernel function, a driver's or a user's, is compiled again with
hooks in those places. Nothing of ARTIQ is patched, and its compiler still works in the process.
"""

import ast
import inspect
import textwrap
from collections.abc import Callable, Mapping
from functools import cache
from types import CodeType, FunctionType
from typing import Any

from taskseq_core.bench.error import BenchError

FACTORY = "_kernel_factory"
# `routes[f]` is what to call in place of f, and `context(c)` what to enter in place of c.
# `parallel()` makes a context with a `next_branch` method. `plain(x)` makes numpy integers plain.
# `divide(a, b)` is the core's `a // b`.
HOOKS = ("_k_routes", "_k_context", "_k_parallel", "_k_plain", "_k_divide")
# What ARTIQ's compiler lets a kernel use without importing it.
PRELUDE = (
    *("now_mu", "at_mu", "delay_mu", "delay", "sequential"),
    *("int32", "int64", "rtio_log", "core_log"),
)
_BIT_OPERATORS = (ast.BitAnd, ast.BitOr, ast.BitXor, ast.LShift)


def instrument(function: FunctionType | str, hooks: Mapping[str, Any]) -> Callable[..., Any]:
    """A copy of a kernel function, or of its source text, with `hooks` for HOOKS and PRELUDE."""
    made: dict[str, Any] = {}
    if isinstance(function, str):
        exec(_compile(function), {}, made)
        return made[FACTORY](**hooks)
    exec(_compile(function), function.__globals__, made)
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    copy = made[FACTORY](**{**hooks, **{name: cell.cell_contents for name, cell in cells}})
    copy.__defaults__ = function.__defaults__
    return copy


def _call(hook: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(hook, ast.Load()), list(arguments), [])


@cache
def _compile(function: FunctionType | str) -> CodeType:
    if isinstance(function, str):
        source, filename, first_line, free = function, "<string>", 1, ()
    else:
        try:
            lines, first_line = inspect.getsourcelines(function)
        except OSError:
            raise BenchError(
                f"the source of the kernel {function.__qualname__} cannot be read; like ARTIQ's "
                "compiler, the bench needs kernels to be in a file"
            ) from None
        source, filename = "".join(lines), function.__code__.co_filename
        free = function.__code__.co_freevars  # type: ignore[assignment]
    # Under `if`, a method parses whatever its indentation and that of its strings.
    block = ast.parse("if 1:\n" + textwrap.indent(source, " ")).body[0]
    ast.increment_lineno(block, first_line - 2)
    definition = block.body[0]  # type: ignore[attr-defined]
    definition.decorator_list, definition.returns, definition.args.defaults = [], None, []
    for argument in definition.args.args:
        argument.annotation = None
    # The copy must not hide a global of its own name, which its body may call.
    name, definition.name = definition.name, "_k_function"
    given = ", ".join(sorted({*free, *HOOKS, *PRELUDE}))
    module = ast.parse(f"def {FACTORY}({given}):\n return _k_function")
    module.body[0].body.insert(0, _Rewriter().visit(definition))  # type: ignore[attr-defined]
    return _renamed(compile(ast.fix_missing_locations(module), filename, "exec"), name)


def _renamed(code: CodeType, name: str) -> CodeType:
    """The code with the copy under the kernel's name again, for tracebacks."""
    if code.co_name == "_k_function":
        return code.replace(co_name=name)
    inner = tuple(_renamed(c, name) if isinstance(c, CodeType) else c for c in code.co_consts)
    return code.replace(co_consts=inner)


class _Rewriter(ast.NodeTransformer):
    def visit_Call(self, node: ast.Call) -> ast.Call:
        self.generic_visit(node)
        routed = ast.Subscript(ast.Name("_k_routes", ast.Load()), node.func, ast.Load())
        node.func = ast.copy_location(routed, node.func)
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.FloorDiv):
            return ast.copy_location(_call("_k_divide", node.left, node.right), node)
        # Drivers keep registers as numpy integers, which refuse the masks that a kernel's accept.
        if isinstance(node.op, _BIT_OPERATORS) and isinstance(node.left, ast.Attribute):
            node.left = ast.copy_location(_call("_k_plain", node.left), node.left)
        return node

    def visit_With(self, node: ast.With) -> ast.With:
        self.generic_visit(node)
        for item in node.items:
            if ast.unparse(item.context_expr).rpartition(".")[2] in ("parallel", "interleave"):
                block = f"_k_block{node.lineno}"
                item.context_expr = _call("_k_parallel")
                item.optional_vars = ast.Name(block, ast.Store())
                branch = ast.Attribute(ast.Name(block, ast.Load()), "next_branch", ast.Load())
                rewind = ast.Expr(ast.Call(branch, [], []))
                node.body = [step for statement in node.body for step in (statement, rewind)]
            else:
                item.context_expr = _call("_k_context", item.context_expr)
        return node
