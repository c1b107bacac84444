"""Users with both polarisations, against Friis's formula and Fresnel's coefficients."""

import numpy as np
import pytest

import airysweep

WAVELENGTH = 299_792_458 / 28e9
CEILING = {
    "link_budget": {"power_dbm": 0, "bandwidth": "400 MHz"},
    "array": {"elements": 1, "y": 2.8, "downtilt": "90 deg", "pattern": "isotropic"},
}


def below(x, z, **more):
    return {"x": x, "y": 1, "z": z, "polarization": "dual"} | more


def evaluate(users, **changes):
    return airysweep.evaluate(CEILING | {"users": users} | changes, ["focusing"], length_unit="m")


def free_field(x, z, depth=1.8):
    distance = np.sqrt(x**2 + z**2 + depth**2)
    return 1j * WAVELENGTH / (4 * np.pi * distance) * np.exp(-2j * np.pi * distance / WAVELENGTH)


@pytest.mark.parametrize("polarization", ["vertical", "horizontal"])
@pytest.mark.parametrize(("x", "z"), [(3, 0), (0, 3), (2, -1)])
def test_a_ceiling_mount_has_the_power_of_free_space_in_every_direction(polarization, x, z):
    result = evaluate([below(x, z)], polarization=polarization)
    assert abs(result.channel.item()) == pytest.approx(abs(free_field(x, z)))
    assert result.mean_gain_db.item() == pytest.approx(20 * np.log10(abs(free_field(x, z))))
    assert not result.warning_flags


def test_the_two_antennas_get_the_projections_of_the_field():
    # The array's field lies along the part of +z that is normal to the ray.
    ray = np.array([2, -1.8, -1]) / np.linalg.norm([2, -1.8, -1])
    sent, vertical = (axis - (axis @ ray) * ray for axis in np.eye(3)[[2, 1]])
    cosine = sent @ vertical / np.linalg.norm(sent) / np.linalg.norm(vertical)
    own, twin = evaluate([below(2, -1)]).antenna_channel.values.ravel() / free_field(2, -1)
    assert own == pytest.approx(cosine, abs=1e-6)
    assert abs(twin.real) == pytest.approx(np.sqrt(1 - cosine**2))


def test_a_reflection_that_arrives_only_in_the_other_polarisation_counts():
    # Along x, the field is parallel to the floor. Metal reflects it with the coefficient -1.
    result = evaluate([below(3, 0)], room={"floor": {"at": 0, "material": "metal"}})
    direct, mirrored = free_field(3, 0), free_field(3, 0, 3.8)
    assert abs(result.channel.item()) == pytest.approx(abs(direct - mirrored), rel=0.01)
    assert result.mean_gain_db.item() == pytest.approx(10 * np.log10(abs(direct) ** 2 + abs(mirrored) ** 2), abs=0.02)
    assert result.channel_error < 0.1


def test_a_single_polarisation_keeps_its_null_and_is_told_the_remedy():
    result = evaluate([below(3, 0, polarization="single"), below(-3, 0)], array=CEILING["array"] | {"elements": 2})
    assert result.mean_gain_db[0] < result.mean_gain_db[1] - 40
    assert "polarization: dual" in result.warning.item()


@pytest.mark.parametrize("changes", [{}, {"wideband": {"bandwidth": "1 GHz", "tones": 3}}, {"local_mean": True}])
def test_an_snr_refers_to_both_polarisations_and_antennas_add_their_gain(changes):
    result = evaluate([below(3, 0, antennas=2)], link_budget=None, snr_db=20, **changes)
    assert result.user_sinr_db.item() == pytest.approx(20 + 10 * np.log10(2), abs=0.05)
    assert result.antenna_channel.shape == (1, 4, 1)


def test_a_drop_gives_it_to_all_users_and_an_export_has_both_antennas():
    drop = {"users": 2, "x": [1, 3], "z": [1, 3], "y": [1, 1], "polarization": "dual"}
    sweep = airysweep.Sweep(scene=CEILING | {"drop": drop}, length_unit="m", schemes=["focusing"])
    stored = airysweep.run(sweep, "dual.zarr")
    by_antenna = airysweep.channels(stored, antennas=True)
    np.testing.assert_allclose(
        10 * np.log10((abs(by_antenna) ** 2).sum(["user_antenna", "element"])), stored.mean_gain_db
    )


def test_the_errors_behind_a_thick_light_wall_count_both_polarisations():
    wall = {"kind": "wall", "start": [1.5, -0.1], "end": [1.5, 9], "material": "wood", "thickness": 0.06}
    users = [below(3, z) for z in (-0.3, -0.1, 0.1)]
    result = evaluate(users, objects=[wall])
    assert (result.gain_error_db > 0).all() and (result.gain_error_db < 10).all()


def test_it_changes_nothing_where_the_polarisation_cannot_turn_and_is_refused_with_surfaces():
    single, dual = ({"users": [{"x": 1, "z": 3, "polarization": kind}]} for kind in ("single", "dual"))
    assert airysweep.evaluate(dual, length_unit="m").identical(airysweep.evaluate(single, length_unit="m"))
    with pytest.raises(airysweep.AirysweepError, match="dual cannot be used with surfaces"):
        evaluate([below(3, 0)], surfaces=[{"x": -1, "z": 2, "columns": 2, "rows": 2}])
