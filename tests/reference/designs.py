"""The stored blocks with other goals and surfaces, and what an answer is worth, by separate arithmetic.

`best` is the best of 16 starts of another solver. For `min_power` it is 1 / watts.
"""

from pathlib import Path

import numpy as np
from score import LIMITS, LINKS, TOLERANCE, well_formed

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


def score(block, found):
    """Its objective over the best known, at most 1; or 0 unless it is feasible and says so."""
    beams, covariance, split = found.beams, found.energy_covariance, found.split
    if not well_formed(block, beams, covariance, found.reflection, split):
        return 0.0
    (rows, fault), amplified = through_surface(block, found), block.get("surface_noise", 0.0)
    channel = block["direct"] + rows @ block["bs_irs"]
    gain, sent = np.abs(channel @ beams.T) ** 2, beams.T @ beams.conj() + covariance

    def along(rows):
        return np.einsum("km,mn,kn->k", rows, sent, rows.conj()).real

    others = (gain * (1 - np.eye(len(gain)))).sum(axis=1) + block["antenna_noise"]
    others += amplified * (np.abs(rows) ** 2).sum(axis=1)
    sinr = split * gain.diagonal() / (split * others + block["decoder_noise"])
    rf_power, power = (1 - split) * along(channel), sent.trace().real
    decoding = np.broadcast_to(block.get("decoding", True), len(gain)).astype(bool)
    at_most = [
        (power, block["max_power"]),
        (sent.diagonal().real, block.get("max_antenna_power", np.inf)),
        (along(block.get("steering", channel)), block.get("max_eirp", np.inf)),
        (block["min_sinr"] * decoding, sinr),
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
    rate, weights = np.log2(1 + sinr)[decoding], block["weights"][decoding]
    spent = (np.abs(beams) ** 2).sum(axis=1) + covariance.trace().real + block["circuit_power"]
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
