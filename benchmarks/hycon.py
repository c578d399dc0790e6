"""The Hycon2 four-area chain, and predictive control of it in cvxpy that shares no code with the product.

The data are those of Riverso and Ferrari-Trecate, arXiv:1207.2000, scenario 1. Everything is in pu, with 1 s a sample.
"""

import cvxpy as cp
import numpy as np
from scipy.linalg import block_diag, expm, solve_discrete_are
from scipy.sparse import csr_array

import lfcdesign as lfc

AREAS = ["a1", "a2", "a3", "a4"]
INERTIA = np.array([12, 10, 8, 8])
DROOP = np.array([0.05, 0.0625, 0.08, 0.08])
DAMPING = np.array([0.7, 0.9, 0.9, 0.7])
TURBINE = np.array([0.65, 0.4, 0.3, 0.6])
GOVERNOR = 0.1
LIMITS = np.array([0.5, 0.65, 0.65, 0.55])
STIFFNESS = np.array([4, 2, 2])
BIAS = DAMPING + 1 / DROOP
HZ = 50
STEPS = 15
ANGLE_WEIGHT, SPEED_WEIGHT, POWER_WEIGHT, VALVE_WEIGHT, COMMAND_WEIGHT = 500, 0.01, 0.01, 10, 10
LOAD_NOISE, FREQUENCY_NOISE_HZ, FLOW_NOISE = 0.1, 0.05, 0.001
LOADS = np.zeros((100, 4))
LOADS[5:, 0], LOADS[15:, 1], LOADS[20:, 2], LOADS[40:, 2:] = 0.15, -0.15, 0.12, (-0.12, 0.28)

# The state is [θ; ω; P_m; P_v], with absolute angles.
ANGLE, SPEED, POWER, VALVE = np.eye(16).reshape(4, 4, 16)
_ACROSS = np.eye(3, 4) - np.eye(3, 4, 1)
FLOWS = STIFFNESS[:, None] * _ACROSS @ ANGLE
EXPORTS = _ACROSS.T @ FLOWS
ACES = EXPORTS + BIAS[:, None] * SPEED
A = np.vstack(
    [
        SPEED,
        (POWER - DAMPING[:, None] * SPEED - EXPORTS) / (2 * INERTIA[:, None]),
        (VALVE - POWER) / TURBINE[:, None],
        -(SPEED / DROOP[:, None] + VALVE) / GOVERNOR,
    ]
)
B = VALVE.T / GOVERNOR
L = -SPEED.T / (2 * INERTIA)
Q = np.diag(np.repeat([ANGLE_WEIGHT, SPEED_WEIGHT, POWER_WEIGHT, VALVE_WEIGHT], 4).astype(float))
R = COMMAND_WEIGHT * np.eye(4)
AT_REST = (POWER + VALVE).T


def held(A, B):
    return np.hsplit(expm(np.block([[A, B], [np.zeros((B.shape[1], len(A) + B.shape[1]))]]))[: len(A)], [len(A)])


def integral(A, weight):
    """∫ exp(Aᵀt)·weight·exp(At) dt over one sample, by Gauss's rule."""
    points, shares = np.polynomial.legendre.leggauss(30)
    moved = [expm(A * (point + 1) / 2) for point in points]
    return sum(share / 2 * each.T @ weight @ each for share, each in zip(shares, moved, strict=True))


def root(matrix):
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(values.clip(0))).T


AD, BD = held(A, B)
LD = held(A, L)[1]


def closed_loop(command_for, loads=LOADS, delay=0):
    """The states and the commands at each sample. `command_for` takes the sample and the state."""
    states, commands = [np.zeros(16)], [np.zeros(4)] * delay
    for sample, load in enumerate(loads):
        commands.append(command_for(sample, states[-1]))
        states.append(AD @ states[-1] + BD @ commands[sample] + LD @ load)
    return np.array(states[:-1]), np.array(commands[delay:])


def indices(states, commands):
    """η, the mean stage cost, and Φ, the mean of the summed tie flows."""
    away, excess = states - LOADS @ AT_REST.T, commands - LOADS
    return (np.sum(away @ Q * away) + np.sum(excess @ R * excess)) / len(LOADS), np.abs(states @ FLOWS.T).sum(1).mean()


def plant(limits=LIMITS, inertia=1.0):
    areas = {}
    for k, name in enumerate(AREAS):
        unit = lfc.SteamUnit(droop=f"{DROOP[k]} pu", governor_time=GOVERNOR, turbine_time=float(TURBINE[k]))
        areas[name] = lfc.Area(
            inertia=f"{inertia * INERTIA[k]} s",
            damping=f"{DAMPING[k]} pu",
            command_limit=f"{limits[k]} pu",
            units={"steam": unit},
        )
    ties = [lfc.Tie(between=AREAS[k : k + 2], stiffness=f"{STIFFNESS[k]} pu/s/pu") for k in range(3)]
    return lfc.Plant(nominal_frequency=f"{HZ} Hz", base_power="1000 MW", areas=areas, ties=ties)


def events(loads):
    times = np.arange(len(loads))
    return [lfc.LoadSeries(area, times, load, "pu", hold=True) for area, load in zip(AREAS, loads.T, strict=True)]


def mpc(grid, **keys):
    """The nearest that the public keys come to the published weights: ∫ACE/B stands for the absolute angle."""
    weights = {"frequency": SPEED_WEIGHT / HZ**2, "ace": 0, "command": COMMAND_WEIGHT}
    for area, bias in zip(AREAS, BIAS, strict=True):
        weights[f"ace_integral_{area}"] = ANGLE_WEIGHT / bias**2
        weights[f"turbine_{area}_steam"] = POWER_WEIGHT
        weights[f"valve_{area}_steam"] = VALVE_WEIGHT
    noises = {
        "load_noise": f"{LOAD_NOISE} pu",
        "frequency_noise": f"{FREQUENCY_NOISE_HZ} Hz",
        "flow_noise": f"{FLOW_NOISE} pu",
    }
    return lfc.design_mpc(grid, sample_time=1, horizon=STEPS, effort_weight=1, weights=weights, **noises, **keys)


def commands_of(run, count):
    return np.transpose([run.at(np.arange(count) + 0.5, f"command_{area}") for area in AREAS])


class Peer:
    """The controller of `mpc`, with the states as unknowns, and its stage costs written out.

    The unknowns are what the plan adds to the course of the LQG. z is [x with relative angles; ∫ACE; past commands].
    """

    def __init__(self, limits=LIMITS, rate=None, delay=0, frequency_hz=None, flow=None, forecast=None, **solving):
        self.limits, self.rate, self.delay, self.forecast, self.solving = limits, rate, delay, forecast, solving
        self.soft = ((BIAS[:, None] * SPEED, frequency_hz and BIAS[:, None] * frequency_hz / HZ), (FLOWS, flow))
        relative = np.vstack([_ACROSS @ ANGLE, SPEED, POWER, VALVE])
        absolute = np.linalg.pinv(relative)
        a, b, self.aces = relative @ A @ absolute, relative @ B, ACES @ absolute
        n = 19 + 4 * delay
        x, integrals, queue, u = np.vsplit(np.eye(n + 4), [15, 19, n])
        acting = queue[-4:] if delay else u
        ad, bd = held(a, b)
        dynamics = np.vstack([ad @ x + bd @ acting, integrals + self.aces @ x, np.vstack([u, queue])[: 4 * delay]])
        self.A, self.B = np.hsplit(dynamics, [n])
        self.L = x[:, :n].T @ relative @ LD
        on_states = absolute.T @ (Q - ANGLE_WEIGHT * ANGLE.T @ ANGLE) @ absolute
        self.ace_weights = ANGLE_WEIGHT / BIAS**2
        per_second = x.T @ on_states @ x + integrals.T @ np.diag(self.ace_weights) @ integrals + u.T @ R @ u
        cost = integral(x.T @ (a @ x + b @ acting), per_second)
        cost = (cost + cost.T) / 2
        final = solve_discrete_are(self.A, self.B, cost[:n, :n], cost[n:, n:], s=cost[:n, n:])
        self.gain = np.linalg.solve(cost[n:, n:] + self.B.T @ final @ self.B, cost[n:, :n] + self.B.T @ final @ self.A)

        self.meters = np.vstack([HZ * SPEED, EXPORTS])
        drifting = np.block([[a, relative @ L], [np.zeros((4, 19))]])
        drift = integral(drifting.T, block_diag(0 * a, LOAD_NOISE**2 * np.eye(4)))
        self.seen = np.pad(self.meters @ absolute, ((0, 0), (0, 4)))
        noise = np.diag(np.repeat([FREQUENCY_NOISE_HZ, FLOW_NOISE], 4) ** 2)
        covariance = solve_discrete_are(expm(drifting).T, self.seen.T, (drift + drift.T) / 2, noise)
        self.correction = np.linalg.solve(self.seen @ covariance @ self.seen.T + noise, self.seen @ covariance).T

        self.pose(cost, final, absolute)

    def pose(self, cost, final, absolute):
        n, limits, rate = len(self.A), self.limits, self.rate
        self.course, self.states = cp.Parameter((4, STEPS)), cp.Parameter((15, STEPS))
        self.last, self.price, self.coming = cp.Parameter((4, 1)), cp.Parameter(4), cp.Parameter((4, STEPS + 1))
        changes, moves = cp.Variable((n, STEPS + 2)), cp.Variable((4, STEPS + 1))
        summed = np.triu(np.ones((STEPS, STEPS)))
        self.commands = self.course + moves[:, :-1] @ summed
        constraints = [
            changes[:, 0] == 0,
            changes[:, 1:] == self.A @ changes[:, :-1] + self.B @ moves + self.L @ self.coming,
            self.commands <= limits[:, None],
            self.commands >= -limits[:, None],
        ]
        if rate:
            ramps = cp.diff(cp.hstack([self.last, self.commands]), axis=1)
            constraints += [ramps <= rate, ramps >= -rate]
        objective = cp.sum_squares(root(cost) @ cp.vstack([changes[:, :-1], moves]))
        objective += cp.sum_squares(root(final) @ changes[:, -1]) + cp.sum(self.price @ moves[:, :-1] @ summed)
        later = absolute @ (self.states + changes[:15, 1:-1] @ summed)
        for rows, limit in self.soft:
            if limit is not None:
                objective += 10 * self.ace_weights.mean() * cp.sum_squares(cp.pos(cp.abs(rows @ later) - limit))
        self.problem = cp.Problem(cp.Minimize(objective), constraints)

    def first_move(self, course, coming, price):
        self.course.value = -self.gain @ course[:, :-1]
        self.states.value = course[:15, 1:]
        self.last.value, self.coming.value, self.price.value = self.sent[:, None], coming.T, price
        self.problem.solve(**self.solving)
        return self.commands.value[:, 0]

    def run(self, loads):
        self.z, self.load, self.sent = np.zeros(len(self.A)), np.zeros(4), np.zeros(4)
        expected = np.zeros((len(loads), 4)) if self.forecast is None else self.forecast
        self.load_changes = np.pad(np.diff(expected, axis=0, prepend=0), ((0, STEPS + 1), (0, 0)))
        return closed_loop(self._command, loads, self.delay)

    def _command(self, sample, state):
        z = self.z
        estimate = np.concatenate([z[:15], self.load])
        z[:15], load = np.split(estimate + self.correction @ (self.meters @ state - self.seen @ estimate), [15])
        coming = self.load_changes[sample : sample + STEPS + 1]
        ace_error = ACES @ state - self.aces @ z[:15]
        # With the natural bias, each lasting ACE is the area's command less its load.
        needed = load + coming[0] - ace_error
        target = needed.clip(-self.limits, self.limits) - needed
        into_integrals = np.pad(ace_error - target, (15, len(z) - 19))
        course = [z]
        for _ in range(STEPS):
            course.append((self.A - self.B @ self.gain) @ course[-1] + self.L @ load + into_integrals)
        self.sent = self.first_move(np.transpose(course), coming, 2 * self.ace_weights * target)
        self.load = load + coming[0]
        self.z = self.A @ z + self.B @ self.sent + self.L @ self.load + into_integrals
        self.z[15:19] -= np.linalg.solve(self.gain[:, 15:19], self.sent + self.gain @ z)
        return self.sent


class CondensedPeer(Peer):
    """The same with the states eliminated beforehand, which is much faster in cvxpy. It has only the hard limits."""

    def pose(self, cost, final, absolute):
        size = 4 * STEPS
        differences = np.eye(size) - np.eye(size, k=-4)
        changes, hessian = np.zeros((len(self.A), size)), np.zeros((size, size))
        for moves in np.vsplit(differences, STEPS):
            both = np.vstack([changes, moves])
            hessian += both.T @ cost @ both
            changes = self.A @ changes + self.B @ moves
        hessian += changes.T @ final @ changes
        self.added, self.price = cp.Variable(size), cp.Parameter(size)
        self.course, self.ramps = cp.Parameter(size), cp.Parameter(size)
        commands, ramps = self.course + self.added, self.ramps + cp.Constant(csr_array(differences)) @ self.added
        limits = np.tile(self.limits, STEPS)
        objective = cp.quad_form(self.added, cp.psd_wrap((hessian + hessian.T) / 2)) + self.price @ self.added
        constraints = [commands <= limits, commands >= -limits, ramps <= self.rate, ramps >= -self.rate]
        self.problem = cp.Problem(cp.Minimize(objective), constraints)

    def first_move(self, course, coming, price):
        commands = (-self.gain @ course[:, :-1]).T
        self.course.value, self.price.value = commands.ravel(), np.tile(price, STEPS)
        self.ramps.value = np.diff(commands, axis=0, prepend=[self.sent]).ravel()
        self.problem.solve(**self.solving)
        return commands[0] + self.added.value[:4]
