# The drop-in filter among people: a simulated base crosses a hall in which they wander about.
# docs/parameters.md lists every parameter.
/**:
  ros__parameters:
    mode: base
    drive: differential
    robot_radius: 0.25

    # The promise: at most this chance, in this many seconds, of touching a fixed obstacle, or of
    # moving towards a person at the moment of touching them.
    risk: 0.05
    horizon: 60.0

    # The people whom that covers.
    mover_speed: 2.0
    mover_acceleration: 1.0

    max_speed: 0.8
    max_deceleration: 1.5
    command_delay: 0.1
    lag: 0.15

    world: hall
    walkers: 6
