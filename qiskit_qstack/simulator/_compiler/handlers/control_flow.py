"""Compiles control flow to labels and jumps."""

from typing import Any

from qiskit.circuit import (
    CASE_DEFAULT,
    BoxOp,
    BreakLoopOp,
    ContinueLoopOp,
    ForLoopOp,
    IfElseOp,
    Parameter,
    Store,
    SwitchCaseOp,
    WhileLoopOp,
)
from qiskit_aer import AerError
from qiskit_aer.library.control_flow_instructions import AerJump, AerMark, AerStore

from qiskit_qstack.simulator._compiler.expressions import constant, on_bits, width_of
from qiskit_qstack.simulator._compiler.isa import Opcode, Step
from qiskit_qstack.simulator._compiler.scope import CircuitCompiler, Handler, Loop, Site

# A longer loop that ignores its index gets a counter, so that the program stays short. An unrolled
# one has no jumps, which lets its gates fuse. The value is a round number, not a measured one.
_MOST_UNROLLED_REPEATS = 8


def _if_else(compiler: CircuitCompiler, operation: IfElseOp, site: Site) -> None:
    emit, otherwise = compiler.builder.emit, compiler.builder.new_label()
    emit(Opcode.JUMP_UNLESS, otherwise, (), site.scope.expressions.condition(operation.condition))
    compiler.circuit(operation.blocks[0], site)
    if len(operation.blocks) == 1:
        emit(Opcode.LABEL, otherwise)
        return
    done = compiler.builder.new_label()
    emit(Opcode.JUMP, done)
    emit(Opcode.LABEL, otherwise)
    compiler.circuit(operation.blocks[1], site)
    emit(Opcode.LABEL, done)


def _switch(compiler: CircuitCompiler, operation: SwitchCaseOp, site: Site) -> None:
    emit, done = compiler.builder.emit, compiler.builder.new_label()
    target = site.scope.expressions.value(operation.target)
    for values, body in operation.cases_specifier():
        next_case = compiler.builder.new_label()
        if not any(value is CASE_DEFAULT for value in values):
            matches = constant(0)
            for value in values:
                matches += [*target, *constant(int(value)), Step.EQUAL, 1, Step.OR, 1]
            emit(Opcode.JUMP_UNLESS, next_case, (), matches)
        compiler.circuit(body, site)
        emit(Opcode.JUMP, done)
        emit(Opcode.LABEL, next_case)
    emit(Opcode.LABEL, done)


def _repeat(
    compiler: CircuitCompiler, body: Any, site: Site, condition: list[int], update: list[int]
) -> None:
    emit = compiler.builder.emit
    loop = Loop(compiler.builder.new_label(), compiler.builder.new_label())
    emit(Opcode.LABEL, loop.again)
    emit(Opcode.JUMP_UNLESS, loop.done, (), condition)
    if update:
        emit(Opcode.STORE, 0, (), update)
    compiler.circuit(body, site.with_scope(loop=loop))
    emit(Opcode.JUMP, loop.again)
    emit(Opcode.LABEL, loop.done)


def _while_loop(compiler: CircuitCompiler, operation: WhileLoopOp, site: Site) -> None:
    condition = site.scope.expressions.condition(operation.condition)
    _repeat(compiler, operation.blocks[0], site, condition, [])


def _for_loop(compiler: CircuitCompiler, operation: ForLoopOp, site: Site) -> None:
    builder, scope = compiler.builder, site.scope
    indices, index, body = operation.params
    builder.is_dynamic = True
    if isinstance(index, Parameter) and index not in body.parameters:
        index = None
    if index is None and len(indices) > _MOST_UNROLLED_REPEATS:
        counter = builder.new_bits(len(indices).bit_length())
        load, store = on_bits(Step.LOAD, counter), on_bits(Step.STORE, counter)
        builder.emit(Opcode.STORE, 0, (), constant(len(indices)) + store)
        decrement = [*load, *constant(1), Step.SUBTRACT, len(counter), *store]
        _repeat(compiler, body, site, load, decrement)
        return

    if index is not None and not isinstance(index, Parameter):
        bits = builder.new_bits(width_of(index.type))
        scope = scope._replace(variables={**scope.variables, index: bits})
    done = builder.new_label()
    for number, value in enumerate(indices):
        current, again = body, builder.new_label()
        if isinstance(index, Parameter):
            current = body.assign_parameters({index: value})
        elif index is not None:
            wrapped = constant(int(value) % (1 << len(bits)))
            builder.emit(Opcode.STORE, 0, (), wrapped + on_bits(Step.STORE, bits))
        inner = scope._replace(loop=Loop(again, done), is_repeat=scope.is_repeat or number > 0)
        compiler.circuit(current, site._replace(scope=inner))
        builder.emit(Opcode.LABEL, again)
    builder.emit(Opcode.LABEL, done)


def _leave_iteration(compiler: CircuitCompiler, operation: Any, site: Site) -> None:
    loop = site.scope.loop
    if loop is None:
        raise AerError(f"{operation.name!r} must be inside a loop")
    compiler.builder.emit(Opcode.JUMP, loop.done if operation.name == "break_loop" else loop.again)


def _store(compiler: CircuitCompiler, operation: Store, site: Site) -> None:
    words = site.scope.expressions.store(operation.lvalue, operation.rvalue)
    compiler.builder.is_dynamic = True
    compiler.builder.emit(Opcode.STORE, 0, (), words)


def _mark(compiler: CircuitCompiler, operation: AerMark, site: Site) -> None:
    compiler.builder.emit(Opcode.LABEL, compiler.builder.named_label(operation.params[0]))


def _jump(compiler: CircuitCompiler, operation: AerJump, site: Site) -> None:
    builder, label = compiler.builder, compiler.builder.named_label(operation.params[0])
    condition = operation.condition or operation.condition_expr
    if condition is None:
        builder.emit(Opcode.JUMP, label)
    else:
        negated = [*site.scope.expressions.condition(condition), Step.NOT, 1]
        builder.emit(Opcode.JUMP_UNLESS, label, (), negated)


HANDLERS: dict[type, Handler] = {
    IfElseOp: _if_else,
    SwitchCaseOp: _switch,
    WhileLoopOp: _while_loop,
    ForLoopOp: _for_loop,
    BreakLoopOp: _leave_iteration,
    ContinueLoopOp: _leave_iteration,
    BoxOp: lambda compiler, operation, site: compiler.circuit(operation.blocks[0], site),
    Store: _store,
    AerStore: lambda compiler, operation, site: _store(compiler, operation.store, site),
    AerMark: _mark,
    AerJump: _jump,
}
