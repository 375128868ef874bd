# The paper's scenario: ten agents on a circle swap to the opposite point.
# All four nodes and stoch-cbf read this file. docs/parameters.md lists every parameter.
/**:
  ros__parameters:
    mode: swarm
    use_sim_time: true
    rate: 50.0
    seed: 0

    # The risk: at most this chance of any violation in this many seconds.
    risk: 0.05
    horizon: 60.0
    condition: zcbf
    gamma: calibrated

    agents: 10
    layout: circle
    layout_radius: 150.0
    safe_distance: 10.0
    max_acceleration: 30.0
    arrival_radius: 15.0

    position_noise: 1.0
    velocity_noise: 1.0
    position_sensor_noise: 1.0
    velocity_sensor_noise: 1.0

    alpha_0: 2.0
    alpha_1: 2.0
    planner_position_gain: 0.05
    planner_velocity_gain: 0.45
