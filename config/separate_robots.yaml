# The paper's plant on four separate robots, each with its own EKF, planner and filter.
/**:
  ros__parameters:
    mode: swarm
    use_sim_time: true
    risk: 0.05
    horizon: 60.0
    rate: 20.0
    agents: 4
    decentralized: true
    separate_robots: true
    planner_max_speed: 12.0
    command_timeout: 0.25
