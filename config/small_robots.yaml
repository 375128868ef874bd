# Eight robots of 0.3 m swap places at up to 1 m/s and 2 m/s^2. A sample is off by 2 cm and 5
# cm/s.
/**:
  ros__parameters:
    mode: swarm
    use_sim_time: true
    risk: 0.05
    horizon: 60.0
    agents: 8
    layout: circle
    layout_radius: 3.0
    safe_distance: 0.3
    max_acceleration: 2.0
    command_delay: 0.04
    arrival_radius: 0.15
    position_noise: 0.01
    velocity_noise: 0.05
    position_sensor_noise: 0.0028
    velocity_sensor_noise: 0.007
    planner_position_gain: 1.0
    planner_velocity_gain: 2.0
    planner_max_speed: 1.0
