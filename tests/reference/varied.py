"""Random blocks of kinds that the stored families lack, in the form that `score` reads."""

import numpy as np

import irs_netsim as ns

VARACTOR = ns.VaractorElement().states(915e6)

# Each kind changes these. Gains are in dB: of the direct path, and of the surface with its paths aligned.
USUAL = {
    "users": 4,
    "antennas": 5,
    "elements": 32,
    "direct": -62,
    "reflected": -52,
    "spread": 3,  # dB between the nearest and the farthest user
    "rician": 3.0,
    "sector": 1.0,  # the sines of the users' angles at the surface lie within this of 0
    "min_sinr": 4.0,
    "load": 0.05,  # the demand, as a share of what an equal part of the budget could deliver; or its range
    "circuit_power": 1.0,
    "states": None,
}
KINDS = {
    "usual": {},
    "tight_sinr": {"min_sinr": 70.0},
    "tight_demand": {"load": (0.2, 0.8)},
    "energy_beam": {
        "antennas": 8,
        "elements": 96,
        "direct": -60,
        "reflected": -42,
        "load": 1.0,
        "sector": 0.1,
    },
    "weak_direct_path": {"elements": 64, "direct": -85, "reflected": -48, "load": 0.01},
    "high_snr": {"direct": -30, "reflected": -22},
    "high_snr_harvest": {"direct": -35, "reflected": -25, "load": 0.5},
    "near_and_far": {"direct": -42, "reflected": -32, "spread": 30},
    "one_antenna": {"users": 2, "antennas": 1, "min_sinr": 0.3},
    "one_user": {"users": 1, "antennas": 2, "load": 0.3},
    "no_surface": {"elements": 0, "direct": -55},
    "no_surface_harvest": {"elements": 0, "direct": -45, "load": 0.5},
    "square": {"users": 4, "antennas": 4, "elements": 8, "direct": -40, "reflected": -34},
    "crowded": {"users": 6, "antennas": 3, "elements": 16, "direct": -45, "reflected": -38, "min_sinr": 0.3},
    "low_circuit_power": {
        "antennas": 8,
        "elements": 128,
        "direct": -55,
        "reflected": -43,
        "load": 0.2,
        "circuit_power": 0.05,
    },
    "line_of_sight": {"elements": 64, "direct": -70, "reflected": -45, "rician": 30.0, "min_sinr": 2.0},
    "low_snr": {"direct": -82, "reflected": -74, "min_sinr": 0.05},
    "one_antenna_crowded": {"antennas": 1, "direct": -65, "reflected": -45, "min_sinr": 0.1, "load": 0.3},
    "near_energy_beam": {
        "antennas": 8,
        "elements": 96,
        "direct": -53,
        "reflected": -44,
        "load": (0.5, 1.2),
        "sector": 0.4,
        "circuit_power": 0.25,
    },
    "overloaded_near_and_far": {"spread": 10, "load": 6.0},
    "overloaded_no_surface": {"elements": 0, "direct": -50, "load": 3.0},
    "varactor_harvest": {
        "antennas": 8,
        "elements": 96,
        "direct": -53,
        "reflected": -43,
        "load": (0.3, 1.0),
        "circuit_power": 0.25,
        "sector": 0.4,
        "states": VARACTOR,
    },
    "varactor_4_bit_dac": {"load": 0.1, "states": VARACTOR[::64]},
    "one_bit_weak_direct_path": {
        "direct": -68,
        "reflected": -48,
        "load": 0.02,
        "states": np.array([1, -1], complex),
    },
    "two_bit_high_snr": {"direct": -40, "reflected": -30, "load": 0.2, "states": 1j ** np.arange(4)},
}


def random_block(rng, **changes):
    """Rayleigh fading on the direct paths, and Rician fading around plane waves on the two hops."""
    kind = USUAL | changes
    users, antennas, elements = kind["users"], kind["antennas"], kind["elements"]

    def wave(count, sector=1.0):
        return np.exp(1j * np.pi * np.arange(count) * rng.uniform(-sector, sector))

    def rician(sight):
        return (np.sqrt(kind["rician"]) * sight + _scattered(rng, *sight.shape)) / np.sqrt(1 + kind["rician"])

    nearness = 10 ** (-kind["spread"] / 20 * rng.permutation(np.linspace(0, 1, users)))[:, None]
    direct, reflected = (10 ** (kind[path] / 20) for path in ("direct", "reflected"))
    weakest = antennas * (direct**2 + 0.3 * reflected**2 * bool(elements)) * 10 ** (-kind["spread"] / 10)
    load = rng.uniform(*np.broadcast_to(kind["load"], 2))
    waves = np.array([wave(elements, kind["sector"]) for _ in range(users)]).reshape(users, elements)
    return {
        "direct": direct * nearness * _scattered(rng, users, antennas),
        "bs_irs": rician(np.outer(wave(elements), wave(antennas))) * reflected / max(elements, 1),
        "irs_user": nearness * rician(waves),
        "antenna_noise": 1e-10,
        "decoder_noise": 1e-8,
        "min_sinr": np.full(users, kind["min_sinr"]),
        "min_rf_power": np.full(users, load * weakest / max(users, 1)),
        "circuit_power": np.full(users, kind["circuit_power"]),
        "max_power": 1.0,
        "states": kind["states"],
    }


def drifted(rng, channels, correlation=0.99):
    """The next block's channels. All of each gain drifts, its line of sight too."""
    links = []
    for gains in (channels.direct, channels.bs_irs, channels.irs_user):
        power = (np.abs(gains) ** 2).sum(axis=1, keepdims=True) / max(gains.shape[1], 1)
        links.append(
            correlation * gains + np.sqrt((1 - correlation**2) * power) * _scattered(rng, *gains.shape)
        )
    return ns.Channels(*links)


def _scattered(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def least_energy_power(problem):
    """The semidefinite optimum, in watts, for users that only harvest over their direct paths."""
    import cvxpy as cp

    rows = problem.channels.direct / np.sqrt(problem.min_rf_power)[:, None]
    scale = np.linalg.norm(rows, axis=1).min()
    covariance = cp.Variable((rows.shape[1],) * 2, hermitian=True)
    demands = [cp.real(row @ covariance @ row.conj()) >= 1 for row in rows / scale]
    program = cp.Problem(cp.Minimize(cp.real(cp.trace(covariance))), [covariance >> 0, *demands])
    return program.solve(solver="SCS", eps=1e-7) / scale**2
