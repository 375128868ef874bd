# Two agents of the paper's plant meet head-on, at a closing speed of about 50 m/s.
/**:
  ros__parameters:
    mode: swarm
    use_sim_time: true
    risk: 0.05
    horizon: 60.0
    agents: 2
    layout: circle
    layout_radius: 150.0
