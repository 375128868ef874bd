"""Real-time safety filtering for noisy robots, by stochastic control barrier functions."""
