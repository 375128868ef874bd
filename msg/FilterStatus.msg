# What the safety filter did with one command, and why.

uint8 PASSED=0      # the command was safe and went out unchanged
uint8 MODIFIED=1    # the nearest safe command went out
uint8 INFEASIBLE=2  # no command within the limits is safe; the least unsafe one went out
uint8 STOPPED=3     # input was bad or stale; a stopping command went out

std_msgs/Header header  # stamp: that of the command [s]
uint8 status            # [one of the constants above]
string reason           # [text] empty when passed
string[] binding        # [text] the constraints that shaped the command
string[] lapses         # [text] why the stated risk does not cover this moment; empty when it does
float64 margin          # smallest estimated barrier value; for distances [m]; NaN when unknown
float64 stand_off       # the margin that the filter aims to keep there, in the same unit [m]
float64 gamma           # the bound on the estimation error used there [state unit]
float64 blocked_for     # how long the robot has been held still against the planner's wish [s]
float64 solve_time      # wall time spent in the filter [s]
