# One input for every agent.

std_msgs/Header header  # stamp: when it was computed; on applied_command, the end of the step it drove [s]
uint32 agents           # [count]
float64[] values        # agent by agent; swarm: acceleration on each axis [m/s^2]; own model: its input's units
bool halt               # [flag] the filter is going away: the robots must come to rest by their own means
