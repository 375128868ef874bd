"""A drone is sent to a point outside its geofence, and slides along the fence instead."""

import numpy as np

import stoch_cbf_ros as sc

model = sc.double_integrator(3, position_noise=0.02, velocity_noise=0.2)
goal = np.array([15.0, 4.0, 9.0])


def planner(state):
    """Accelerate towards the goal, with some damping and no thought for the fence."""
    position, velocity = state[:3], state[3:]
    return 0.3 * (goal - position) - velocity


system = sc.System(
    model,
    barriers=[sc.Polytope.box([-10, -10, 0], [10, 10, 6], name="fence")],
    sensor=sc.position_sensor(model, noise=0.02),
    limits=(-6.0, 6.0),
    start=[0, 0, 2, 0, 0, 0],
    planner=planner,
)

if __name__ == "__main__":
    safety_filter = sc.SafetyFilter(system, risk=0.01, horizon=20.0, alpha=2.0)
    run = sc.simulate(system, safety_filter, duration=20.0)
    print(f"ends at {run.states[-1, :3].round(2)}, held by {run.results[-1].binding}")
    print(f"least clearance {run.min_clearance:.2f}")
