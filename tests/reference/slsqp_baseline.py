"""The stated speed baseline: SciPy's SLSQP straight on the block problem, with an exact Jacobian.

It is what a careful user would write in an afternoon, and it is far faster than the
semidefinite methods. Ideal elements only. Channels are scaled so that the decoder noise and the
power budget are both 1.
"""

import numpy as np
from scipy.optimize import minimize


def solve(block, seed=0):
    """Return (beams, energy_covariance, reflection, split) for one reference block."""
    scale = np.sqrt(block["max_power"] / block["decoder_noise"])
    direct = block["direct"] * scale
    cascade = block["irs_user"][:, :, None] * block["bs_irs"] * scale
    demand = block["min_rf_power"] / block["decoder_noise"]
    circuit = block["circuit_power"] / block["max_power"]
    noise = block["antenna_noise"] / block["decoder_noise"]
    users, elements, antennas = cascade.shape
    columns = users + 1  # the last column is the energy beam
    entries = antennas * columns
    size = elements + 2 * entries + users + 1
    own = np.arange(users)
    harvesting = demand > 0
    d_split = np.eye(size)[-users - 1 : -1]
    d_level = np.eye(size)[-1]
    latest = {}

    def unpack(x):
        real, imag = x[elements : elements + 2 * entries].reshape(2, antennas, columns)
        return np.exp(1j * x[:elements]), real + 1j * imag, x[-users - 1 : -1], x[-1]

    def constraints(x):
        if x.tobytes() in latest:
            return latest[x.tobytes()]
        reflection, beams, split, level = unpack(x)
        channel = direct + np.einsum("n,knm->km", reflection, cascade)
        amplitude = channel @ beams
        gain, power = np.abs(amplitude) ** 2, (np.abs(beams) ** 2).sum(0)
        d_gain, d_power = np.zeros((users, columns, size)), np.zeros((columns, size))
        paths = 1j * reflection * (cascade @ beams).transpose(0, 2, 1)
        d_gain[:, :, :elements] = 2 * (amplitude.conj()[:, :, None] * paths).real
        for j in range(columns):
            at = elements + np.arange(antennas) * columns + j
            slope = 2 * amplitude[:, j, None].conj() * channel
            d_gain[:, j, at], d_gain[:, j, at + entries] = slope.real, -slope.imag
            d_power[j, at], d_power[j, at + entries] = 2 * beams[:, j].real, 2 * beams[:, j].imag
        signal, d_signal = gain[own, own], d_gain[own, own]
        rest = gain[:, :users].sum(1) - signal + noise + 1 / split
        d_rest = d_gain[:, :users].sum(1) - d_signal - d_split / split[:, None] ** 2
        sinr = signal / rest
        d_log_sinr = d_signal / signal[:, None] - d_rest / rest[:, None]
        rate, cost, total = np.log1p(sinr), power[:users] + power[-1] + circuit, gain.sum(1)
        values = np.r_[
            np.log(rate / cost) - level,
            np.log(sinr / block["min_sinr"]),
            np.log(((1 - split) * total)[harvesting] / demand[harvesting]),
            1 - power.sum(),
        ]
        jacobian = np.vstack(
            [
                d_log_sinr * (sinr / (1 + sinr) / rate)[:, None]
                - (d_power[:users] + d_power[-1]) / cost[:, None]
                - d_level,
                d_log_sinr,
                (d_gain.sum(1) / total[:, None] - d_split / (1 - split)[:, None])[harvesting],
                -d_power.sum(0),
            ]
        )
        latest.clear()
        latest[x.tobytes()] = values, jacobian
        return values, jacobian

    rng = np.random.default_rng(seed)
    angles = rng.uniform(0, 2 * np.pi, elements)
    channel = direct + np.einsum("n,knm->km", np.exp(1j * angles), cascade)
    beams = channel.conj().T @ np.linalg.inv(channel @ channel.conj().T + np.eye(users))
    beams *= np.sqrt(0.6 / users) / np.linalg.norm(beams, axis=0)
    beams = np.c_[beams, 0.02 * rng.standard_normal(antennas)]
    start = np.r_[angles, beams.real.ravel(), beams.imag.ravel(), np.full(users, 0.5), 0]
    start[-1] = constraints(start)[0][:users].min()
    free = (None, None)
    found = minimize(
        lambda x: (-x[-1], -d_level),
        start,
        jac=True,
        method="SLSQP",
        bounds=[free] * (elements + 2 * entries) + [(1e-6, 1 - 1e-9)] * users + [free],
        constraints={"type": "ineq", "fun": lambda x: constraints(x)[0], "jac": lambda x: constraints(x)[1]},
        options={"maxiter": 600, "ftol": 1e-6},
    )
    reflection, beams, split, _ = unpack(found.x)
    beams = beams * np.sqrt(block["max_power"])
    return beams[:, :users].T, np.outer(beams[:, -1], beams[:, -1].conj()), reflection, split
