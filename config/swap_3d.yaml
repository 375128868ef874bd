# Twelve agents on a sphere swap to the opposite point.
/**:
  ros__parameters:
    mode: swarm
    use_sim_time: true
    risk: 0.05
    horizon: 60.0
    agents: 12
    dimensions: 3
    layout: sphere
    layout_radius: 150.0
    arrival_radius: 20.0
