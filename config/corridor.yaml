# Two pairs of agents pass each other between walls that leave room for three abreast.
/**:
  ros__parameters:
    mode: swarm
    use_sim_time: true
    risk: 0.05
    horizon: 60.0
    agents: 4
    walls: [0.0, 1.0, -30.0,  0.0, -1.0, -30.0]
    layout: listed
    starts: [-150.0, -12.0,  -150.0, 12.0,  150.0, -12.0,  150.0, 12.0]
    goals: [150.0, -12.0,  150.0, 12.0,  -150.0, -12.0,  -150.0, 12.0]
