"""Lays the terms of a graph out as a tape."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.control_affine.tape.evaluator import INSTRUCTION, MULTIPLY_ADD
from stoch_cbf_ros.control_affine.tape.graph import (
    ADD,
    ALIAS,
    CONSTANT,
    MULTIPLY,
    Graph,
    Term,
    needed_for,
)
from stoch_cbf_ros.core.arrays import Floats, Records


class Tape(NamedTuple):
    """What `evaluator.run` takes.

    Attributes:
        stages: For each stage, the code that gives its results and those of the stages before it.
        registers: The inputs come first, and then the results of each stage, all in the given
            order. The rest are constants and intermediate values.
    """

    stages: list[Records]
    registers: Floats


class _Instruction(NamedTuple):
    """An `INSTRUCTION` with its depth, the longest path from an input, by which it sorts."""

    depth: int
    operation: int
    result: int
    a: int
    b: int
    c: int


def assemble(graph: Graph, inputs: Sequence[Term], *stages: Sequence[Term]) -> Tape:
    """Return the tape that works out each stage's terms from `inputs`, and nothing else."""
    results = [term for stage in stages for term in stage]
    assembler = _Assembler(graph, inputs, results)
    instructions: list[_Instruction] = []
    ends = []
    first_result = len(inputs)
    for stage in stages:
        # In the order of depth, neighbours do not wait for each other, and the processor overlaps.
        instructions += sorted(assembler.instructions_for(stage, first_result))
        ends.append(len(instructions))
        first_result += len(stage)
    code = np.array([instruction[1:] for instruction in instructions], INSTRUCTION)
    return Tape([code[:end] for end in ends], np.array(assembler.registers))


class _Assembler:
    """Gives each term a register and an instruction. A product that one sum uses is part of it."""

    def __init__(self, graph: Graph, inputs: Sequence[Term], results: Sequence[Term]) -> None:
        self._graph = graph
        self.registers = [0.0] * (len(inputs) + len(results))
        self._places = {term: place for place, term in enumerate(inputs)}
        self._depths = [0] * len(self.registers)  # of each register
        self._done = set(inputs)
        terms = needed_for(results, self._done)
        uses = Counter([*results, *(operand for term in terms for operand in term.operands)])
        self._products: dict[Term, Term] = {}  # by the sum that takes them in
        for term in terms:
            for operand in term.operands if term.operation == ADD else ():
                if operand.operation == MULTIPLY and uses[operand] == 1:
                    self._products[term] = operand
        self._taken_in = set(self._products.values())

    def instructions_for(self, results: Sequence[Term], first_result: int) -> list[_Instruction]:
        """Return the further instructions that put `results` in the registers from that one on."""
        wanted_at = {term: place for place, term in enumerate(results, first_result)}
        terms = needed_for(results, self._done)
        self._done.update(terms)
        instructions = []
        for term in terms:
            if term.operation != CONSTANT and term not in self._taken_in:
                place = wanted_at[term] if term in wanted_at else self._new_register(0.0)
                instructions.append(self._instruction(place, *self._operation_of(term)))
                self._places[term] = place
        for place, term in enumerate(results, first_result):
            if term.value is not None:
                self.registers[place] = term.value
            elif self._places[term] != place:
                instructions.append(self._instruction(place, *self._copy_of(term)))
        return instructions

    def _operation_of(self, term: Term) -> tuple[int, Term, Term, Term]:
        zero = self._graph.zero
        a, b, c, *_ = *term.operands, zero, zero
        if term.operation == ALIAS:
            return self._copy_of(a)
        if term.operation == MULTIPLY:
            return MULTIPLY_ADD, a, b, zero
        if term.operation != ADD:
            return term.operation, a, b, c
        product = self._products.get(term)
        if product is None:
            return MULTIPLY_ADD, a, self._graph.one, b
        return MULTIPLY_ADD, product.operands[0], product.operands[1], a if product is b else b

    def _copy_of(self, term: Term) -> tuple[int, Term, Term, Term]:
        return MULTIPLY_ADD, term, self._graph.one, self._graph.zero

    def _instruction(self, result: int, operation: int, *operands: Term) -> _Instruction:
        a, b, c = map(self._place_of, operands)
        depths = self._depths
        depths[result] = 1 + max(depths[a], depths[b], depths[c])
        return _Instruction(depths[result], operation, result, a, b, c)

    def _place_of(self, term: Term) -> int:
        place = self._places.get(term)
        if place is None:
            assert term.value is not None  # all else has been given its register before
            place = self._places[term] = self._new_register(term.value)
        return place

    def _new_register(self, value: float) -> int:
        self.registers.append(value)
        self._depths.append(0)
        return len(self.registers) - 1
