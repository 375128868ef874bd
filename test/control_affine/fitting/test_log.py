import numpy as np
import pytest

import stoch_cbf_ros as sc

ARGUMENTS = {
    "times": [1.0, 2.0, 3.0],
    "samples": [10, 20, 30],
    "commands": [1, 2, 3],
    "start": [0],
    "start_covariance": [[1]],
}


def test_streams_are_merged_in_order_and_commands_are_held():
    log = sc.Log(
        times=[3.0, 1.0, 2.5, 3.0],
        samples=[30, 10, np.nan, 31],
        commands=[7, 5, 5, 9],
        command_times=[2.0, 1.25, 1.5, 8.0],
        start=[0],
        start_covariance=[[1]],
        truth=[-1, -2, np.nan, -3, -4],
        truth_times=[0.5, 1.0, 2.0, 2.25, 4.0],
    )
    described = [
        ([(u.item(), time) for u, time in held], (sample if truth is None else truth).item())
        for _, held, _, sample, truth in log.moments()
    ]
    assert described == [
        ([], 10),
        ([], -2),
        ([(0, 0.25), (5, 0.75), (7, 0.25)], -3),
        ([(7, 0.75)], 30),
        ([], 31),
    ]


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"times": [1, np.nan, 3]}, "times contains NaN"),
        ({"times": [1e9, 2e9, 3e9]}, "are its times in seconds"),
        ({"times": [], "samples": []}, "samples must have a row for each of its 0 times"),
        ({"samples": [1, 2]}, "samples must have a row for each of its 3 times"),
        ({"samples": [[1], [2, 3], [4]]}, "samples must be an array of numbers"),
        ({"samples": [np.nan] * 3}, "samples has no finite value"),
        ({"commands": [1, np.inf, 3]}, "commands contains NaN or infinity"),
        ({"command_times": 1.7e9 + np.arange(3)}, "must be on one clock"),
        ({"channels": [0, 0.5, 1]}, "channels must be indices"),
        ({"channels": [[0, 0]] * 3, "samples": np.ones((3, 2))}, "differ within each row"),
        ({"truth": np.ones((3, 2))}, r"truth must have shape \(any, 1\)"),
        ({"truth": [np.nan] * 3}, "truth has no finite value"),
        ({"truth": [1], "truth_times": [0.5]}, "no whole row between the start and the last"),
        ({"truth_times": [1]}, "truth_times was given without truth"),
    ],
)
def test_bad_input_is_explained(changes, message):
    with pytest.raises(sc.InputError, match=message):
        sc.Log(**ARGUMENTS | changes)
