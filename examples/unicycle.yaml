# Runs the unicycle example in the nodes, or in stoch-cbf, from the repository's root.
/**:
  ros__parameters:
    model: examples/unicycle_localisation.py:system
    use_sim_time: true
    gamma: confidence
    alpha: 2.0
    horizon: 20.0
