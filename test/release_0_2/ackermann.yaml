# The drop-in filter, for a small car. docs/parameters.md lists every parameter.
/**:
  ros__parameters:
    mode: base
    drive: ackermann
    # The base frame is in the middle of the rear axle.
    footprint: [0.42, 0.15, -0.1, 0.15, -0.1, -0.15, 0.42, -0.15]
    wheelbase: 0.32
    min_turning_radius: 0.6

    # The risk: at most this chance of touching a fixed obstacle in this many seconds.
    risk: 0.05
    horizon: 60.0

    max_speed: 0.6
    max_turn_rate: 2.0

    # Err towards less braking, and more delay and lag, than the car has. The lag also stands for
    # that of the steering.
    max_deceleration: 1.0
    command_delay: 0.1
    lag: 0.15

    range_noise: 0.01
    tracking_noise: 0.02

    scan_topics: [scan]
