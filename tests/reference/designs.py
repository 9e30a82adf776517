"""The stored blocks with other objectives and limits, and what an answer is worth, by separate arithmetic.

`best` is the best of 16 starts of another solver. For `min_power` it is 1 / watts.
"""

from pathlib import Path

import numpy as np
from score import LIMITS, LINKS, TOLERANCE, well_formed

import irs_netsim as ns

FOLDER = Path(__file__).parent / "designs"
FAMILIES = sorted(path.stem for path in FOLDER.glob("*.npz"))
SETTINGS = (*LIMITS, "objective", "weights", "decoding", "max_antenna_power", "max_eirp", "steering")


def read_family(name):
    stored = dict(np.load(FOLDER / f"{name}.npz"))
    shared = {key: str(stored.pop(key)) for key in ("objective", "architecture")}
    for index in range(len(stored["best"])):
        block = {key: values[index] for key, values in stored.items()}
        yield block | {link: block[link].astype(complex) for link in LINKS} | shared


def targets(name):
    """The least mean and worst score that `fast` should reach."""
    return (0.98, 0.90) if name == "sum_rate_overloaded" else (0.995, 0.95)


def problem_of(block):
    channels = ns.Channels(*(block[link] for link in LINKS))
    return ns.Problem(channels, **{key: block[key] for key in SETTINGS if key in block})


def score(block, found):
    """Its objective over the best known, at most 1; or 0 unless it is feasible and says so."""
    beams, covariance, split = found.beams, found.energy_covariance, found.split
    if not well_formed(block, beams, covariance, found.reflection, split):
        return 0.0
    channel = block["direct"] + (block["irs_user"] * found.reflection) @ block["bs_irs"]
    gain, sent = np.abs(channel @ beams.T) ** 2, beams.T @ beams.conj() + covariance

    def along(rows):
        return np.einsum("km,mn,kn->k", rows, sent, rows.conj()).real

    others = (gain * (1 - np.eye(len(gain)))).sum(axis=1) + block["antenna_noise"]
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
        (np.abs(np.abs(found.reflection) - 1), TOLERANCE),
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
