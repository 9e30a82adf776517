"""The stored blocks with other goals and surfaces, and what an answer is worth, by separate arithmetic.

`best` is the best of 16 starts of another solver. For `min_power` it is 1 / watts.
"""

from pathlib import Path

import numpy as np
from score import LIMITS, LINKS, TOLERANCE

import irs_netsim as ns

FOLDER = Path(__file__).parent / "designs"
FAMILIES = sorted(path.stem for path in FOLDER.glob("*.npz"))
OF_SURFACES = ("active", "active_harvest", "attenuating", "connected", "coupled", "star", "star_coupled")
SETTINGS = (
    *LIMITS,
    "objective",
    "weights",
    "decoding",
    "max_antenna_power",
    "max_eirp",
    "steering",
    "behind",
    "user_antennas",
)
KINDS = {
    "attenuating": lambda block: ns.AttenuatingSurface(),
    "active": lambda block: ns.ActiveSurface(
        max_amplitude=block["max_amplitude"], noise=block["surface_noise"], max_power=block["surface_power"]
    ),
    "star": lambda block: ns.StarSurface(),
    "star_coupled": lambda block: ns.StarSurface(coupled_phases=True),
    "connected": lambda block: ns.ConnectedSurface(group_size=block["group_size"]),
}


def read_family(name):
    stored = dict(np.load(FOLDER / f"{name}.npz"))
    shared = {key: str(stored.pop(key)) for key in ("objective", "architecture")}
    for index in range(len(stored["best"])):
        block = {key: values[index] for key, values in stored.items()}
        yield block | {link: block[link].astype(complex) for link in LINKS} | shared


def targets(name):
    """The least mean and worst score that `fast` should reach."""
    return {"sum_rate_overloaded": (0.98, 0.90), "active_harvest": (0.98, 0.93)}.get(name, (0.995, 0.95))


def problem_of(block):
    channels = ns.Channels(*(block[link] for link in LINKS), block.get("coupling"))
    kind = KINDS.get(block["architecture"], lambda block: "passive")(block)
    return ns.Problem(channels, architecture=kind, **{key: block[key] for key in SETTINGS if key in block})


def through_surface(block, found):
    """The users' rows times the surface's response, and how far that response is from a possible one."""
    kind, rows, reflection = block["architecture"], block["irs_user"], found.reflection
    if kind == "connected":
        matrix, group = found.scattering, np.arange(len(reflection)) // block["group_size"]
        faults = [
            matrix - matrix.T,
            matrix @ matrix.conj().T - np.eye(len(matrix)),
            matrix * (group != group[:, None]),
        ]
        return rows @ matrix, np.abs(faults).max()
    if kind in ("star", "star_coupled"):
        pair = reflection * found.transmission.conj() * (kind == "star_coupled")
        fault = np.abs([np.abs(reflection) ** 2 + np.abs(found.transmission) ** 2 - 1, pair.real]).max()
        return rows * np.where(block["behind"][:, None], found.transmission, reflection), fault
    if kind in ("active", "attenuating"):
        return rows * reflection, np.abs(reflection).max() / block.get("max_amplitude", 1) - 1
    fault = np.abs(np.abs(reflection) - 1).max()
    if kind == "coupled":
        return rows @ np.linalg.inv(np.diag(1 / reflection) - block["coupling"]), fault
    return rows * reflection, fault


def rates(block, channel, beams, split, noise):
    """Log-determinants, user by user. `noise` is the covariance of the amplifiers' at the rows."""
    owner = np.repeat(np.arange(len(split)), block.get("user_antennas", 1))
    received, found = channel @ beams.swapaxes(1, 2), []
    for user, share in enumerate(split):
        own, white = owner == user, share * np.broadcast_to(block["antenna_noise"], len(split))[user]
        white += np.broadcast_to(block["decoder_noise"], len(split))[user]
        floor = (share * noise[..., own, :][..., own] + white * np.eye(own.sum())) / len(channel)
        everything, others = (
            np.linalg.slogdet(floor + share * part @ part.conj().swapaxes(1, 2))[1]
            for part in (received[:, own], received[:, own] * ~own)
        )
        found.append(np.mean(everything - others) / np.log(2))
    return np.array(found), owner


def score(block, found):
    """Its objective over the best known, at most 1; or 0 unless it is feasible and says so."""
    split, shape = found.split, block["direct"].shape
    if found.beams.shape != shape or not all(np.isfinite(part).all() for part in (found.beams, split)):
        return 0.0
    (rows, fault), amplified = through_surface(block, found), block.get("surface_noise", 0.0)
    channel = (block["direct"] + rows @ block["bs_irs"]).reshape(-1, *shape[-2:])
    beams = found.beams.reshape(channel.shape)
    covariance = found.energy_covariance.reshape(len(channel), shape[-1], shape[-1])
    sent = beams.swapaxes(1, 2) @ beams.conj() + covariance

    def along(rows):
        return (rows @ sent * rows.conj()).real.sum(axis=(0, 2))

    rate, owner = rates(block, channel, beams, split, amplified * rows @ rows.conj().swapaxes(-1, -2))
    rf_power, power = (1 - split) * np.bincount(owner, along(channel)), sent.trace(0, 1, 2).real.sum()
    decoding = np.broadcast_to(block.get("decoding", True), len(split)).astype(bool)
    at_most = [
        (power, block["max_power"]),
        (along(np.eye(shape[-1])), block.get("max_antenna_power", np.inf)),
        (along(block.get("steering", channel)), block.get("max_eirp", np.inf)),
        (block["min_sinr"] * decoding, 2**rate - 1),
        (block["min_rf_power"], rf_power),
        (np.abs(split - 0.5), 0.5),
        (fault, TOLERANCE),
        (
            np.abs(found.reflection) ** 2 @ (along(block["bs_irs"]) + amplified),
            block.get("surface_power", np.inf),
        ),
        (-np.linalg.eigvalsh(covariance), TOLERANCE * power),
    ]
    legal = all(np.all(value <= bound * (1 + TOLERANCE)) for value, bound in at_most)
    if not (legal and found.status in ("converged", "iteration_limit")):
        return 0.0
    rate, weights = rate[decoding], block["weights"][decoding]
    spent = np.bincount(owner, (np.abs(beams) ** 2).sum(axis=(0, 2))) + block["circuit_power"]
    spent += covariance.trace(0, 1, 2).real.sum()
    values = {
        "efficiency": lambda: (rate / spent[decoding]).min(),
        "min_power": lambda: 1 / power,
        "sum_rate": lambda: weights @ rate,
        "max_min_rate": lambda: (rate / weights).min(),
        "proportional_fair": lambda: np.exp(np.average(np.log(rate), weights=weights)),
        "total_efficiency": lambda: weights @ rate / (power + block["circuit_power"].sum()),
        "sum_harvest": lambda: block["weights"] @ rf_power,
    }
    return min(values[block["objective"]]() / block["best"], 1.0)
