# One noisy sample of every agent's sensor.

std_msgs/Header header  # stamp: when the sample was taken [s]
uint32 agents           # [count]

# Agent by agent. NaN marks a channel that was not measured.
float64[] values        # swarm: position on each axis [m], then velocity [m/s]; own model: its sensor's units

# Variance of this sample's noise, agent by agent. Empty: as configured.
float64[] variances     # swarm: of position [m^2], then of velocity [m^2/s^2]; own model: one a channel
