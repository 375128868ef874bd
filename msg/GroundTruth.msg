# The simulator's true state, for scoring and display. The safety filter never reads it.

std_msgs/Header header  # stamp: simulated time [s]
uint32 agents           # [count]
float64[] state         # laid out as Estimate.state; swarm: [m], [m/s]
float64 distance        # between the closest two agents during the last step; with one agent, its clearance [m]
float64 min_distance    # between two agents so far, the time between samples included [m]; inf with one agent
float64 min_clearance   # smallest barrier value so far [m]; negative: the safe set was left
uint32 arrived          # agents that have reached their goals [count]
bool finished           # [flag] the run's last message
