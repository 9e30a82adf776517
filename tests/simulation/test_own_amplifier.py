"""An amplifying kind of surface that is declared outside the package, in a whole run."""

import jax.numpy as jnp
import numpy as np
import pytest

import irs_netsim as ns


class Repeater(ns.Architecture):
    """Each element has an amplifier with a fixed gain."""

    gain: float = 20.0
    most_output: float = 1.0

    @property
    def amplifier(self):
        return ns.Amplifier(noise=1e-7, max_power=self.most_output, efficiency=0.5)

    @property
    def largest_amplitude(self):
        return self.gain

    def response(self, phases, controls, ideal):
        return ns.Response(self.gain * jnp.asarray(phases[0]))

    def nearest(self, wanted, project):
        return ns.Response(self.gain * project(wanted.reflection))


def run(kind, **user):
    surface = ns.IRS(position=(0, 0), shape=(4, 2), facing="+y", architecture=kind, control_power=0)
    user = ns.User(position=(1.5, 2), min_sinr=0, antenna_noise=1e-10, decoder_noise=1e-9, **user)
    network = ns.Network(
        [ns.BaseStation(position=(0, 3), antennas=1)],
        [surface],
        [user],
        channel={"direct": {"extra_loss": 1e20}},
    )
    data = ns.Simulation(network, objective="sum_rate", slots_per_block=1, record=["channels"]).run(3).data
    assert network.surfaces[0].output_power == data["surface_power"].values[-1, 0]
    return data


@pytest.mark.slow
@pytest.mark.parametrize("most_output", [1.0, 1e-2])
def test_its_noise_its_output_and_its_supply_are_those_of_the_closed_form(most_output):
    """All paths add in phase. Where the output binds, the base station sends less."""
    data = run(Repeater(most_output=most_output))
    falling, leaving = np.abs(data["bs_irs"].values[..., 0]), np.abs(data["irs_user"].values[:, 0])
    power = np.minimum((most_output / 20**2 - 8 * 1e-7) / (falling**2).sum(axis=1), 1.0)
    assert (power < 1).all() == (most_output < 1)
    noise = 20**2 * 1e-7 * (leaving**2).sum(axis=1) + 1e-10 + 1e-9
    assert data["sinr"].values[:, 0] == pytest.approx(
        power * (20 * falling * leaving).sum(axis=1) ** 2 / noise, rel=3e-3
    )
    output = 20**2 * (power * (falling**2).sum(axis=1) + 8 * 1e-7)
    assert data["surface_power"].values[:, 0] == pytest.approx(output, rel=3e-3)
    assert data["supplied_energy"].values[:, 0] == pytest.approx(0.01 * (power + output / 0.5), rel=3e-3)


def test_it_is_refused_with_what_no_amplifier_can_work_with():
    with pytest.raises(ns.InputError, match="coupling does not work with the architecture Repeater"):
        ns.IRS(position=(0, 0), architecture=Repeater(), coupling="dipoles")
    with pytest.raises(ns.InputError, match="reports cannot work with the architecture Repeater"):
        run(Repeater(), uplink="radio", reports={"interval": "10 ms"})
