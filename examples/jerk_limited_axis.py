"""Relative degree 3: an axis that is commanded in jerk is pressed against its end stop."""

import numpy as np

import stoch_cbf_ros as sc

# The state is the position, the velocity and the acceleration.
model = sc.Model.linear(F=np.eye(3, k=1), G=[[0], [0], [1]], sigma=[0.002, 0.01, 0.05])
system = sc.System(
    model,
    barriers=[sc.HalfPlane([-1.0], -1.0, name="end stop")],  # position ≤ 1
    sensor=sc.position_sensor(model, noise=0.002),
    limits=(-50.0, 50.0),
    planner=lambda state: 5.0,  # always push towards the end stop
)

if __name__ == "__main__":
    safety_filter = sc.SafetyFilter(system, risk=0.01, horizon=20.0, alpha=3.0)
    run = sc.simulate(system, safety_filter, duration=20.0)
    print(f"relative degree {safety_filter.constraints['end stop'].chain.degree}")
    print(f"stand-off {run.results[-1].stand_off:.3f} m, from {safety_filter.basis}")
    print(f"least clearance {run.min_clearance:.3f}")
