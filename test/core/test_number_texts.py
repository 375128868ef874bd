"""Numbers as people type them, in every parameter of every mode."""

import json
import math
from typing import get_args

import pytest

from stoch_cbf_ros.cli.main import main
from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.core.number_texts import DecimalCommaWarning
from stoch_cbf_ros.loading import load_config, make_config
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.modes import MODES, config_class, mode_of

MINUS = "\N{MINUS SIGN}"
CART = "support.control_affine:CART"
NUMERIC = [
    (mode, name)
    for mode in MODES
    for name, field in config_class(mode).model_fields.items()
    if {int, float} & {field.annotation, *get_args(field.annotation)}
]
TWO_LISTED = "mode: swarm\n    agents: 2\n    layout: listed\n    goals: [0, -100, 0, 100]"
TRIANGLE = [[0, 0], [2, 0], [2, 1]]
ZONE = "0 0 2 0 2 1"
PAIRS = "0,0 2,0 2,1 3,1 3,3 0,3"
HEXAGON = (0, 0, 2, 0, 2, 1, 3, 1, 3, 3, 0, 3)
RECTANGLE = (0.3, 0.2, -0.3, 0.2, -0.3, -0.2, 0.3, -0.2)


def from_file(tmp_path, lines):
    file = tmp_path / "robot.yaml"
    file.write_text(f"safety_filter_node:\n  ros__parameters:\n    {lines}\n", "utf-8")
    return load_config(file)


@pytest.mark.parametrize(
    "text, fix",
    [
        ("0,05", "write 0.05 for one|such as 0.05"),
        ("2 cm", "without 'cm'|such as 0.05"),
        ("0_5", "such as"),
        ("1;5", "such as"),
        ("1.2.3", "such as"),
        ("nan", "finite|greater|such as"),
        ("-inf", "finite|greater|such as"),
    ],
)
def test_every_numeric_parameter_refuses_a_doubtful_text_and_says_why(text, fix):
    assert len(NUMERIC) > 100
    for mode, name in NUMERIC:
        with pytest.raises(ConfigError, match=f"'{name}' is '{text}': .*({fix}|valid integer)"):
            make_config({"mode": mode, **({"model": CART} if mode == "model" else {}), name: text})


@pytest.mark.parametrize(
    "name, text, value",
    [
        ("horizon", " 1_000.5 ", 1000.5),
        ("horizon", "1_0000", 10_000),
        ("horizon", "+.5E2", 50),
        ("horizon", "010", 10),
        ("risk", f"1e{MINUS}3", 0.001),
        ("gamma", f"5e{MINUS}1", 0.5),
        ("seed", str(2**63 - 1), 2**63 - 1),
        ("seed", "7.0", 7),
        ("bias_time", ".Inf", math.inf),
        ("bias_time", "infinity", math.inf),
        ("footprint", [str(x).replace("-", MINUS) for x in RECTANGLE], RECTANGLE),
    ],
)
def test_a_text_with_one_meaning_is_read(name, text, value):
    assert getattr(make_config({name: text}), name) == value


def test_an_error_names_the_unit():
    with pytest.raises(ConfigError, match=r"'robot_radius' is '22cm'.*its unit is m\)"):
        make_config({"robot_radius": "22cm"})


@pytest.mark.parametrize(
    "entry",
    [
        "scan -0.1 0 3",
        "scan -0.1,0,3",
        "scan -0.1,-0,3",
        "scan,-0.1,0,3",
        "scan: -0.1, 0, 3",
        "scan -0.1; 0; 3",
        "scan [-0.1, 0, 3]",
        f"scan {MINUS}0.1 0 3",
        "scan -0.1,0,0 0,0,3",
        "scan -0.1 0,0 0 0 3",
    ],
)
def test_a_pose_is_read_however_its_numbers_are_divided(entry):
    assert BaseConfig(sensor_poses=[entry]).mounts() == {"scan": (-0.1, 0, 0, 0, 0, 3)}


@pytest.mark.parametrize(
    "name, entry, cause",
    [
        ("sensor_poses", "scan 0,1 0,0 3,14", "write 0.1 for one"),
        ("sensor_poses", "scan 0,1; 0,2; 1,5", "write 0.1 for one"),
        ("sensor_poses", "scan 0,1, 0,2, 1,5", "write 0.1 for one"),
        ("sensor_poses", "scan [0,1 0,2 1,5]", "write 0.1 for one"),
        ("sensor_poses", "scan -0,1,0,0,0,0", "write -0.1 for one"),
        ("sensor_poses", "scan 0,05,0,0,0,0", "write 0.05 for one"),
        ("sensor_poses", "scan 0,1,0,0,3,14", "radians"),
        ("sensor_poses", "scan 0.1 0.0 180", "for 180°, write 3.1416"),
        ("sensor_poses", "scan 0 0 0.3 0 -15 0", "for -15°, write -0.2618"),
        ("sensor_poses", "scan 10cm 0 0", "without 'cm'"),
        ("sensor_poses", "scan 0 0 90°", "without '°'"),
        ("sensor_poses", "scan 0_1 0 0", "'0_1' is not a number"),
        ("sensor_poses", "scan 0 0 nan", "not a finite number"),
        ("sensor_poses", "scan 0 0 0 1", "has 4 numbers"),
        ("sensor_poses", "scan", "has 0 numbers"),
        ("sensor_views", "scan min_range=0,45", "write 0.45 for one"),
        ("sensor_views", "scan min_range=45cm", "without 'cm'"),
        ("sensor_views", "scan max_range=1_0", "not a number"),
        ("sensor_views", "scan blind=140:220", "radians"),
        ("keep_out", "1,5 2,5 3,5 2,5 3,5 4,5", "write 1.5 for one"),
        ("keep_out", "1 2,5 3 2,5 3 4", "write 2.5 for one"),
        ("body_mask", "0,1 0,1 0,2 0,1 0,2 0,3 0,1 0,3", "write 0.1 for one"),
        ("body_mask", "0 0 1 0 1 inf", "not a finite number"),
    ],
)
def test_a_doubtful_entry_is_refused_with_its_name_its_value_and_the_fix(name, entry, cause):
    with pytest.raises(ConfigError) as error:
        make_config({name: [entry]})
    assert all(part in str(error.value) for part in (name, entry, cause))


@pytest.mark.parametrize(
    "text",
    [
        "0 0 2 0 2 1",
        "0,0,2,0,2,1",
        "0,0 2,0 2,1",
        "0, 0; 2, 0; 2, 1",
        "[[0,0],[2,0],[2,1]]",
        "(0,0) (2,0) (2,1)",
    ],
)
def test_a_polygon_is_read_however_its_numbers_are_divided(text):
    assert BaseConfig(keep_out=[text]).zones()[0].corners.tolist() == TRIANGLE


@pytest.mark.parametrize(
    "text", ["0,0 2,0 2,1 1,1 1,2 -1,2.0", "[0,0] [2,0] [2,1] [1,1] [1,2] [-1,2]"]
)
def test_pairs_are_corners_if_they_cannot_be_decimals(text):
    assert BaseConfig(keep_out=[text]).zones()[0].corners.shape == (6, 2)


@pytest.mark.parametrize("text", [PAIRS, PAIRS.replace(" ", ", "), "0,0 2,0 2 1 3 1 3,3 0,3"])
def test_pairs_that_make_a_polygon_are_corners_with_a_warning(text):
    with pytest.warns(DecimalCommaWarning, match="keep_out is read as the 12 numbers 0, 0, 2, 0,"):
        (zone,) = BaseConfig(keep_out=[text]).zones()
    assert tuple(zone.corners.ravel()) == HEXAGON


@pytest.mark.parametrize(
    "lines, name, value",
    [
        (f"geofence: [{PAIRS.replace(' ', ', ')}]", "geofence", HEXAGON),
        ("geofence: [0, 0,2, 0,2, 1,3, 1,0, 3]", "geofence", (0, 0, 2, 0, 2, 1, 3, 1, 0, 3)),
        ("mode: swarm\n    discs: [1, 2, 3,4, 5, 6,7, 8, 9,10, 11, 12]", "discs", (*range(1, 13),)),
        ("geofence: [-0,0, 2,0, 2,1]", "geofence", (0, 0, 2, 0, 2, 1)),
        ("mode: swarm\n    discs: [10,20, 5, 30,40, 5]", "discs", (10, 20, 5, 30, 40, 5)),
        ("mode: swarm\n    walls: [1,0,-200, -0,1,-200]", "walls", (1, 0, -200, 0, 1, -200)),
        (f"{TWO_LISTED}\n    starts: [-0,100, 0,-100]", "starts", (0, 100, 0, -100)),
        (f"mode: model\n    model: {CART}\n    alpha: [1,2, 2]", "alpha", (1, 2, 2)),
    ],
)
def test_a_doubtful_list_that_makes_sense_opens_with_a_warning(tmp_path, lines, name, value):
    with pytest.warns(DecimalCommaWarning, match=f"{name} is read as the {len(value)} numbers"):
        assert getattr(from_file(tmp_path, lines), name) == value


@pytest.mark.filterwarnings("ignore:keep_out is read as")
def test_check_lists_a_doubtful_reading_once(capsys):
    assert main(["check", "diff_drive.yaml", "--set", f"keep_out={PAIRS}", "--json"]) == 0
    warnings = json.loads(capsys.readouterr().out)["warnings"]
    assert sum("keep_out is read as the 12 numbers" in warning for warning in warnings) == 1


@pytest.mark.parametrize(
    "lines, name",
    [
        ("geofence: [1,5, 2,5, 3,5, 2,5, 3,5, 4,5]", "geofence"),
        ("geofence: [[1,5, 2,5], [3,5, 2,5], [3,5, 4,5]]", "geofence"),
        ('footprint: "[[0,3, 0,2], [-0,3, 0,2], [0, -0,2]]"', "footprint"),
        ("mode: swarm\n    discs: [1,5, 2,5, 3,5]", "discs"),
        ("mode: swarm\n    discs:\n    - 1,5\n    - 2,5\n    - 3,5", "discs"),
        (f"mode: model\n    model: {CART}\n    alpha: [1,5, 2,5]", "alpha"),
        (f"mode: model\n    model: {CART}\n    alpha: 1,5", "alpha"),
    ],
)
def test_decimal_commas_in_a_list_are_not_taken_for_more_numbers(tmp_path, lines, name):
    with pytest.raises(ConfigError, match=f"'{name}' is .*may have a decimal comma"):
        from_file(tmp_path, lines)


@pytest.mark.parametrize(
    "lines, name, value",
    [
        ("geofence: [0,0,2,0,2,1]", "geofence", (0, 0, 2, 0, 2, 1)),
        ("geofence: [0,0, 2,0, 2,1]", "geofence", (0, 0, 2, 0, 2, 1)),
        ("geofence: [[0,0],[2,0],[2,1]]", "geofence", (0, 0, 2, 0, 2, 1)),
        ("footprint: [.3,.2, -.3,.2, -.3,-.2, .3,-.2]", "footprint", RECTANGLE),
        ("mode: swarm\n    walls: [1,0, -200]", "walls", (1, 0, -200)),
        ("mode: swarm\n    walls: [1,0,-200, 0,1,-200]", "walls", (1, 0, -200, 0, 1, -200)),
        ("scan_topics: [scan1,scan2, scan3]", "scan_topics", ("scan1", "scan2", "scan3")),
        ("scan_topics: [/a1,/a2, /a3]", "scan_topics", ("/a1", "/a2", "/a3")),
        (f"keep_out: [{ZONE},{ZONE}, {ZONE}]", "keep_out", (ZONE,) * 3),
    ],
)
def test_commas_that_can_only_divide_do_so(tmp_path, lines, name, value):
    assert getattr(from_file(tmp_path, lines), name) == value


@pytest.mark.parametrize("x, is_doubted", [("0.2", False), ("20", True)])
def test_check_doubts_a_sensor_far_from_the_robot(x, is_doubted):
    warnings = mode_of(BaseConfig(sensor_poses=[f"scan {x} 0 0"])).check().warnings
    assert any("positions are in metres" in warning for warning in warnings) == is_doubted
