# The worst case: one agent of the paper's plant presses on a wall for the whole horizon.
/**:
  ros__parameters:
    mode: swarm
    use_sim_time: true
    risk: 0.05
    horizon: 60.0
    agents: 1
    safe_distance: 0.0
    walls: [1.0, 0.0, 0.0]
    layout: listed
    starts: [15.0, 0.0]
    goals: [-1000.0, 0.0]
