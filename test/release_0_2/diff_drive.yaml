# The drop-in filter, for a TurtleBot-sized differential base.
# In: cmd_vel_smoothed, odom, scan. Out: cmd_vel. docs/parameters.md lists every parameter.
/**:
  ros__parameters:
    mode: base
    drive: differential
    robot_radius: 0.22
    # Or an outline: footprint: [0.2, 0.15, -0.2, 0.15, -0.2, -0.15, 0.2, -0.15]

    # The risk: at most this chance of touching a fixed obstacle in this many seconds.
    risk: 0.05
    horizon: 60.0
    condition: zcbf
    gamma: calibrated

    max_speed: 0.5
    max_turn_rate: 2.0
    max_acceleration: 2.5

    # Err towards less braking, and more delay and lag, than the base has.
    max_deceleration: 1.0
    command_delay: 0.1
    lag: 0.15

    # stoch-cbf replay estimates these from a bag.
    range_noise: 0.01
    tracking_noise: 0.02

    scan_topics: [scan]
    # Without tf, give each sensor's x, y and yaw: sensor_poses: ["scan -0.064 0.0 0.0"]
    input_type: auto
    output_type: auto
