"""Second routes to our results, in plain python-control."""

import control
import numpy as np


def with_inertia(plant, factor):
    """The description itself changed, in place of the assembled matrices."""
    areas = {}
    for name, area in plant.areas.items():
        number, unit = area.inertia.split(" ", 1)
        areas[name] = area.replace(inertia=f"{float(number) * factor!r} {unit}")
    return plant.replace(areas=areas)


def commands_to_commands(plant, controller):
    """The return ratio L of all secondary loops at once, and the commands' names."""
    law = controller.system(plant)
    system = plant.linearize()
    outputs = system.output_labels + system.state_labels
    C, D = np.vstack([system.C, np.eye(system.nstates)]), np.vstack([system.D, 0 * system.B])
    rows, columns = [outputs.index(name) for name in law.input_labels], system.find_inputs(law.output_labels)
    seen = control.ss(system.A, system.B[:, columns], C[rows], D[rows][:, columns])
    return -law * (seen.sample(law.dt) if law.dt else seen), law.output_labels


def secondary_loop(plant, controller, area):
    """L at one area's command, with the other areas' loops closed."""
    loops, commands = commands_to_commands(plant, controller)
    place = commands.index(f"command_{area}")
    others = np.diag([float(k != place) for k in range(len(commands))])
    return loops.feedback(others)[place, place]


def peak_sensitivity(loop):
    return control.linfnorm(control.feedback(1, loop))[0]


def crossovers(loop, omega=None):
    """Frequency and L at each |L| = 1, and at each real L < 0, from a dense grid."""
    omega = np.geomspace(1e-4, 1e3, 60_000) if omega is None else omega
    poles, vectors = np.linalg.eig(loop.A + 1e-9 * np.random.default_rng(0).normal(size=loop.A.shape))
    residues = (loop.C @ vectors)[0] * np.linalg.solve(vectors, loop.B)[:, 0]
    values = (residues / (1j * omega[:, None] - poles)).sum(axis=1) + loop.D.item()

    def where(level):
        k = np.flatnonzero(np.diff(level > 0))
        share = level[k] / (level[k] - level[k + 1])
        return omega[k] + share * np.diff(omega)[k], values[k] + share * np.diff(values)[k]

    real = where(values.imag)
    negative = (real[1].real < -1e-5) & (real[1].real > -1e3)
    return where(np.abs(values) - 1), (real[0][negative], real[1][negative])


def margins(loop):
    """Gain margin in dB, phase margin in degrees and delay margin in seconds: each the least over all crossovers."""
    (omega, unity), (_, real) = crossovers(loop)
    lag = np.angle(-unity) % (2 * np.pi)
    return (
        np.abs(20 * np.log10(np.abs(real))).min(initial=np.inf),
        np.degrees(np.minimum(lag, 2 * np.pi - lag)).min(initial=np.inf),
        (lag / omega).min(initial=np.inf),
    )
