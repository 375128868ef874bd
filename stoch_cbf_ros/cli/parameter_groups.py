"""Sorts each mode's parameters by the task that they serve, for the manual and suggested.yaml."""

from pydantic import BaseModel

from stoch_cbf_ros.control_affine.config import ModelConfig
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.parameters.ekf import EkfParameters
from stoch_cbf_ros.mobile_robot.parameters.simulation import SimulatorParameters
from stoch_cbf_ros.mobile_robot.parameters.sources import SourceParameters
from stoch_cbf_ros.swarm.config import SwarmConfig

SET_FIRST = "Set these first"
SIMULATION = "Simulation"
_LIFECYCLE = "autostart managed bond"
_FIXED_RATE_NODES = f"frame_id estimate_timeout command_timeout {_LIFECYCLE}"
_FIXED_RATE_SIMULATION = "seed lockstep wait_for_filter true_process_scale true_sensor_scale"


def _names_in(parameters: type[BaseModel]) -> str:
    return " ".join(parameters.model_fields)


_GROUPS: dict[type[Config], dict[str, str]] = {
    BaseConfig: {
        SET_FIRST: "drive robot_radius footprint max_speed max_turn_rate max_deceleration "
        "scan_topics risk horizon",
        "How the robot responds": "command_delay lag max_acceleration max_turn_acceleration "
        "wheelbase min_turning_radius",
        "Noise and margins": "range_noise range_bias tracking_noise widen_to_noise padding "
        "covariance_floor gamma condition rcbf_gain",
        "People, and going round things": "mover_speed mover_acceleration obstacle_speed "
        "max_deflection",
        "What the sensors can see": "sensor_poses sensor_views body_mask invalid_is_unseen memory "
        "unseen_speed",
        "More sensors, maps and zones": f"{_names_in(SourceParameters)} disabled_sources",
        "Timeouts": "rate source_timeout estimate_timeout command_timeout stop_duration",
        "Docking": "contact_speed contact_duration",
        "The node": "mode input_type output_type base_frame footprint_frame footprint_topic "
        f"solver {_LIFECYCLE}",
        "The EKF": _names_in(EkfParameters),
        SIMULATION: f"seed {_names_in(SimulatorParameters)}",
    },
    SwarmConfig: {
        SET_FIRST: "mode agents dimensions safe_distance max_acceleration rate risk horizon "
        "position_noise velocity_noise position_sensor_noise velocity_sensor_noise",
        "Obstacles": "walls discs robot_radius",
        "Real sensors and motors": "position_bias velocity_bias bias_time widen_to_noise "
        "command_delay start_known",
        "How the filter acts": "condition gamma alpha_0 alpha_1 rcbf_gain braking_share sidestep",
        "Who computes what": "decentralized separate_robots agent solver solver_budget ekf_backend",
        "The nodes": f"{_FIXED_RATE_NODES} marker_rate",
        "The demo's planner": "layout layout_radius starts goals arrival_radius "
        "planner_position_gain planner_velocity_gain planner_max_speed",
        SIMULATION: f"{_FIXED_RATE_SIMULATION} undeclared_position_bias undeclared_velocity_bias "
        "undeclared_bias_time link_delay link_loss",
    },
    ModelConfig: {
        SET_FIRST: "model mode rate risk horizon alpha",
        "How the filter acts": "condition gamma class_k command_delay outlier_gate widen_to_noise "
        "solver",
        "The nodes": _FIXED_RATE_NODES,
        SIMULATION: _FIXED_RATE_SIMULATION,
    },
}


def parameter_groups(kind: type[Config]) -> dict[str, list[str]]:
    """Return the names of a mode's parameters under the title of each task.

    Each name stands once, in the first group that lists it. Any that none lists come last.
    """
    left = dict.fromkeys(kind.model_fields)
    groups = {}
    for title, listed in {**_GROUPS[kind], "Other": " ".join(left)}.items():
        if names := [name for name in listed.split() if name in left]:
            groups[title] = names
            left = {name: None for name in left if name not in names}
    return groups
