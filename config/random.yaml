# Random starts and goals, drawn anew for each seed, around two pillars.
/**:
  ros__parameters:
    mode: swarm
    use_sim_time: true
    risk: 0.05
    horizon: 60.0
    agents: 16
    layout: random
    layout_radius: 150.0
    discs: [-50.0, 20.0, 15.0,  60.0, -30.0, 25.0]
