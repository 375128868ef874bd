# A hundred agents swap across a circle, and jam at its centre. Each solves its own QP.
/**:
  ros__parameters:
    mode: swarm
    use_sim_time: true
    risk: 0.05
    horizon: 200.0
    agents: 100
    decentralized: true
    layout: circle
    layout_radius: 500.0
    planner_max_speed: 20.0
