"""Python functions as an LLVM module."""

import ast
import inspect
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir

from sweepopt.native.expressions import Expressions
from sweepopt.native.unit import BOOL, INT, Unit


def translate(entries: Iterable[Callable[..., Any]], checked: bool) -> str:
    """With every function that ``entries`` call."""
    unit = Unit(checked)
    for entry in entries:
        unit.function(entry).linkage = ""
    while unit.pending:
        source = unit.pending.pop()
        _Statements(unit, unit.function(source), source.__globals__).define(source)
    return str(unit.module)


class _Statements(Expressions):
    def define(self, source: Callable[..., Any]) -> None:
        tree, function = ast.parse(inspect.getsource(source)).body[0], self.code.function
        assert isinstance(tree, ast.FunctionDef)
        self.result, first = function.return_value.type, self.code.block
        self.returns = isinstance(tree.returns, ast.Subscript | ast.Name)
        self.answer = self.entry.alloca(self.result) if self.returns else None
        self.exit = function.append_basic_block()
        self.loops: list[tuple[ir.Block, ir.Block]] = []  # where continue and break lead
        for argument, value in zip(tree.args.args, function.args, strict=True):
            self.assign(ast.Name(argument.arg), value)
        self.block(tree.body[ast.get_docstring(tree) is not None :])
        self.code.branch(self.exit)
        self.entry.branch(first)
        self.code.position_at_end(self.exit)
        for slot in self.scratch:
            self.release(slot)
        if self.returns:
            self.code.ret(self.code.load(self.answer))
        else:
            self.code.ret_void()

    def block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            try:
                self.visit(statement)
            except Exception as error:
                error.add_note(f"in {self.code.function.name}: {ast.unparse(statement)[:70]!r}")
                raise

    def jump(self, target: ir.Block) -> None:
        self.code.branch(target)
        self.code.position_at_end(self.code.append_basic_block())  # for what is never reached

    def store(self, value: ir.Value, address: ir.Value, memory: ir.Value) -> None:
        stored = self.code.store(self.cast(value, address.type.pointee), address)
        stored.set_metadata("tbaa", memory)

    def assign(self, target: ast.expr, value: ir.Value) -> None:
        if isinstance(target, ast.Tuple):
            for part, item in zip(target.elts, self.parts(value), strict=True):
                self.assign(part, item)
        elif isinstance(target, ast.Name):
            if target.id == "_":
                return
            slot = self.variables.get(target.id) or self.entry.alloca(value.type)
            self.variables[target.id] = slot
            self.code.store(self.cast(value, slot.type.pointee), slot)
        elif isinstance(target, ast.Subscript) and isinstance(target.slice, ast.Slice):
            self.fill(target, value)
        else:
            self.store(value, *self.place(target))

    def fill(self, target: ast.expr, value: ir.Value) -> None:
        start, length = self.parts(self.visit(target))
        memory, copies = self.unit.memory(str(start.type)), hasattr(value.type, "elements")
        if copies:
            self.require(self.compare("==", length, self.parts(value)[1]), target)
        with self.counting(INT(0), length, 1) as k:
            item = self.load(self.code.gep(self.parts(value)[0], [k]), memory) if copies else value
            self.store(item, self.code.gep(start, [k]), memory)

    @contextmanager
    def looping(self, goes_on: Callable[[], ir.Value]) -> Iterator[None]:
        test, body, end = (self.code.append_basic_block() for _ in range(3))
        self.code.branch(test)
        self.code.position_at_end(test)
        self.code.cbranch(goes_on(), body, end)
        self.code.position_at_end(body)
        self.loops.append((test, end))
        yield
        self.code.branch(self.loops.pop()[0])
        self.code.position_at_end(end)

    @contextmanager
    def counting(self, first: ir.Value, last: ir.Value, step: int) -> Iterator[ir.Value]:
        counter = self.entry.alloca(INT)
        self.code.store(first, counter)
        with self.looping(lambda: self.compare("<>"[step < 0], self.code.load(counter), last)):
            current = self.code.load(counter)
            self.code.store(self.code.add(current, INT(step), flags=["nsw"]), counter)
            yield current

    def visit_For(self, node: ast.For) -> None:
        if not isinstance(node.iter, ast.Call) or self.python(node.iter.func) is not range:
            self.generic_visit(node.iter)
        limits = getattr(node.iter, "args", [])
        first, last = [INT(0), *(self.value(limit, INT) for limit in limits[:2])][-2:]
        with self.counting(first, last, self.python(limits[2]) if len(limits) == 3 else 1) as k:
            self.assign(node.target, k)
            self.block(node.body)

    def visit_While(self, node: ast.While) -> None:
        with self.looping(lambda: self.value(node.test, BOOL)):
            self.block(node.body)

    def visit_If(self, node: ast.If) -> None:
        with self.code.if_else(self.value(node.test, BOOL)) as branches:
            for branch, statements in zip(branches, (node.body, node.orelse), strict=True):
                with branch:
                    self.block(statements)

    def visit_Assign(self, node: ast.Assign) -> None:
        value = self.visit(node.value)
        for target in node.targets:
            self.assign(target, value)

    def visit_AugAssign(self, node: ast.AugAssign) -> None:
        self.assign(node.target, self.visit(ast.BinOp(node.target, node.op, node.value)))

    def visit_Expr(self, node: ast.Expr) -> None:
        self.visit(node.value)

    def visit_Continue(self, node: ast.Continue) -> None:
        self.jump(self.loops[-1][0])

    def visit_Break(self, node: ast.Break) -> None:
        self.jump(self.loops[-1][1])

    def visit_Return(self, node: ast.Return) -> None:
        if node.value is not None:
            self.code.store(self.value(node.value, self.result), self.answer)
        self.jump(self.exit)
