"""acnportal's charging networks as sites. Import it late: acnportal takes seconds to load."""

import warnings

import numpy as np

from controller.site import AllowedPilots, Charger, Limit, Site
from evdata.errors import InputError

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", message="pkg_resources is deprecated")
    from acnportal import acnsim


def load_network(name: str, real_pilots: bool, transformer_kw: float | None = None) -> Site:
    """`transformer_kw` resizes the main transformer: at JPL, that of the two upper floors."""
    rating = "third_fourth_transformer_cap" if name == "jpl" else "transformer_cap"
    sizes = {} if transformer_kw is None else {rating: transformer_kw}
    network = getattr(acnsim.sites, f"{name}_acn")(basic_evse=not real_pilots, **sizes)
    return site_from_network(network, name)


def site_from_network(network: acnsim.ChargingNetwork, name: str = "ACN-Sim") -> Site:
    stations, volts = network.station_ids, network.voltages
    for station, max_a in zip(stations, network.max_pilot_signals, strict=True):
        if not np.isfinite(max_a):
            raise InputError(f"station '{station}' has no highest pilot. Give its EVSE a max_rate.")
    chargers = [
        Charger(
            station,
            AllowedPilots(float(rates[0]), float(rates[-1])) if smooth else AllowedPilots.of(rates),
            float(volts[station]),
        )
        for station, rates, smooth in zip(
            stations, network.allowable_rates, network.is_continuous, strict=True
        )
    ]
    if network.constraint_matrix is None:
        return Site(name, chargers, [])
    turns = np.exp(1j * np.deg2rad(list(network.phase_angles.values())))
    phasors = network.constraint_matrix.astype(float) * turns  # its dtype is object under pandas 3
    limits = [
        Limit(limit, float(max_a), {stations[i]: (complex(row[i]),) for i in np.flatnonzero(row)})
        for limit, max_a, row in zip(
            network.constraint_index, network.magnitudes, phasors, strict=True
        )
    ]
    return Site(name, chargers, limits)
