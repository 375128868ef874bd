# The estimator's belief about every agent, with the gain terms that the safety filter needs.
#
# An agent's state is an (order x axes) matrix. Axes are independent and share one (order x order)
# matrix of each kind. A swarm has order 2 (position, velocity); a user's model has one axis.
# All arrays are row-major, agent by agent.

std_msgs/Header header   # stamp: the time that the estimate describes [s]
uint32 agents            # [count]
uint32 order             # [count]
uint32 axes              # [count]
float64[] state          # swarm: [m], [m/s]; own model: its state's units
float64[] covariance     # P, of the estimate's error [state unit^2]
float64[] gain           # K c, how fast the error moves the estimate [1/s]
float64[] diffusion      # (K nu)(K nu)^T, how fast the estimate diffuses [state unit^2/s]
bool noise_contradicted  # [flag] the innovations are larger than the configured noise explains
