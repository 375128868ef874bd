# The drop-in filter among people: a simulated base crosses a hall in which they wander about.
# docs/parameters.md lists every parameter.
/**:
  ros__parameters:
    mode: base
    drive: differential
    robot_radius: 0.25

    # The risk: at most this chance of touching a fixed obstacle, or of driving into a person, in
    # this many seconds. Among people that is measured and not derived; see docs/risk.md.
    risk: 0.05
    horizon: 60.0

    # The people whom the margin allows for.
    mover_speed: 2.0
    mover_acceleration: 1.0

    max_speed: 0.8
    max_deceleration: 1.5
    command_delay: 0.1
    lag: 0.15

    world: hall
    walkers: 6
