import numpy as np

from stoch_cbf_ros.control_affine.tape.assembly import assemble
from stoch_cbf_ros.control_affine.tape.evaluator import evaluate
from stoch_cbf_ros.control_affine.tape.graph import Graph


def results_of(code, registers, inputs, count):
    results = np.empty(count)
    evaluate(code, registers, np.array(inputs, float), results)
    return results.tolist()


def test_a_term_that_is_written_twice_is_worked_out_once_and_a_product_joins_its_sum():
    graph = Graph()
    a, b, c = inputs = graph.inputs(3)
    (code,), registers = assemble(graph, inputs, [(a * b + c) * (c + b * a)])
    assert len(code) == 2
    assert results_of(code, registers, [2, 3, 4], 1) == [100]


def test_a_result_may_be_an_input_a_constant_or_another_result():
    graph = Graph()
    a, b = inputs = graph.inputs(2)
    (code,), registers = assemble(graph, inputs, [b, a * 0 + 7, a * b, a * b, a * b + 1])
    assert results_of(code, registers, [2, 3], 5) == [3, 7, 6, 6, 7]


def test_an_early_stage_runs_without_the_later_ones():
    graph = Graph()
    a, b = inputs = graph.inputs(2)
    (early, whole), registers = assemble(graph, inputs, [a - b], [(a - b) / b, a - b])
    assert results_of(early, registers, [6, 2], 3) == [4, 0, 0]
    assert results_of(whole, registers, [6, 2], 3) == [4, 2, 4]
