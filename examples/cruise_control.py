"""Adaptive cruise control: a CLF holds 24 m/s, and a barrier the distance to a slower car."""

import sympy as sp

import stoch_cbf_ros as sc

speed, gap = state = sp.symbols("speed gap")
drag, lead_speed = 0.0004 * speed**2, 14.0

system = sc.System(
    # The noise in speed grows with the speed.
    sc.Model.symbolic(state, f=[-drag, lead_speed - speed], g=[1, 0], sigma=[0.005 * speed, 0.1]),
    barriers=[sc.SymbolicBarrier(state, gap - 1.8 * speed, lipschitz=2.06, name="headway")],
    lyapunov=sc.Lyapunov.symbolic(state, (speed - 24) ** 2, rate=1.0, weight=1.0),
    limits=(-5.0, 2.5),
    start=[18.0, 150.0],
)

if __name__ == "__main__":
    # The state is known, but noisy: gamma keeps a margin for that.
    run = sc.simulate(system, sc.SafetyFilter(system, gamma=0.5), duration=40.0)
    print(f"top speed {run.states[:, 0].max():.1f} m/s, final speed {run.states[-1, 0]:.1f} m/s")
    print(f"least clearance {run.min_clearance:.2f}")
