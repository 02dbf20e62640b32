"""A set that holds every state from which the reversed Van der Pol oscillator comes to rest.

The measure `start` is as large as it can be, while its trajectories stay in the box and end in the
target, and while it lies below the area. So its mass bounds the area of the region of attraction
(Henrion and Korda, Convex computation of the region of attraction of polynomial control systems).
The dual polynomial v is at least 0 on that region at time 0.
"""

import matplotlib.pyplot as plt
import numpy as np
import scipy

import polymom as pm
from polymom import plot

t, z = pm.variables("t"), pm.variables("z", 2)
field = 100 * pm.array([-2 * z[1], 0.8 * z[0] + 10 * (z[0] ** 2 - 0.21) * z[1]])
box = pm.Box(z, -1.2, 1.2)


def outer_bound(degree: int) -> tuple[pm.RelaxationResult, pm.Polynomial]:
    """The relaxation's answer, and v at time 0."""
    inside = z**2 <= 1.2**2
    path = pm.Measure([t, *z], [t >= 0, t <= 1, inside])
    start, rest = pm.Measure(z, inside), pm.Measure(z, inside)
    end = pm.Measure(z, [z @ z <= 0.01**2])
    rates = dict(zip(z, field))
    flow = pm.liouville(path, rates, initial=start, final=end, time=t, horizon=1, degree=degree)
    below_area = [
        start(p) + rest(p) == box.integrate(p) for p in pm.chebyshev(z, degree, (-1.2, 1.2))
    ]
    problem = pm.MomentProblem.maximize(start.mass, [flow, below_area])
    result = pm.LasserreHierarchy(problem).relaxation(degree // 2 + 1).solve()
    return result, flow.dual(result).substitute({t: 0})


def limit_cycle() -> np.ndarray:
    """The true region's boundary, which attracts in reversed time."""
    times = np.linspace(0.3, 0.37, 400)
    return scipy.integrate.solve_ivp(
        lambda _, point: [-f(point, z) for f in field], (0, 0.37), [0.5, 0], t_eval=times, rtol=1e-8
    ).y


if __name__ == "__main__":
    result, v = outer_bound(12)
    print(f"area <= {result.bound:.4f}, verified: {result.bound_verified}")
    ax = plot.level_set(v, z, [(-1.2, 1.2)] * 2, label="v >= 0")
    ax.plot(*limit_cycle(), color="C3", label="true boundary")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    plt.savefig("attraction_from_outside.png", dpi=80)
