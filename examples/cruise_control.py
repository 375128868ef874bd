"""Adaptive cruise control: a CLF holds 24 m/s, and a barrier the distance to a slower car."""

import sympy as sp

import stoch_cbf_ros as sc

speed, gap = state = sp.symbols("speed gap")
drag = 0.0004 * speed**2  # [m/s²]
lead_speed = 14.0  # [m/s]
headway = 1.8  # the least time behind the other car [s]

system = sc.System(
    # The input is the acceleration. The noise in speed grows with the speed.
    sc.Model.symbolic(state, f=[-drag, lead_speed - speed], g=[1, 0], sigma=[0.005 * speed, 0.1]),
    # lipschitz bounds the length of the barrier's gradient, which is √(1 + headway²).
    barriers=[sc.SymbolicBarrier(state, gap - headway * speed, lipschitz=2.06, name="headway")],
    lyapunov=sc.Lyapunov.symbolic(state, (speed - 24) ** 2, rate=1.0, weight=1.0),
    limits=(-5.0, 2.5),
    start=[18.0, 150.0],
)

if __name__ == "__main__":
    # The state is known, but noisy: gamma keeps a margin for that.
    run = sc.simulate(system, sc.SafetyFilter(system, gamma=0.5), duration=40.0)
    speeds = run.states[:, 0]
    print(f"top speed {speeds.max():.1f} m/s, final speed {speeds[-1]:.1f} m/s")
    print(f"least clearance {run.min_clearance:.2f}")
