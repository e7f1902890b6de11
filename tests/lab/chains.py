"""Chains that no example lab has."""

from crates import local, real_crate


def with_a_controller(db, **chain):
    db["camera"] = {"type": "controller", "host": "127.0.0.1", "port": 1}
    camera = {"device": "camera", "trigger": "ttl7", "readout_time": 200e-6}
    db["taskseq"]["chain"] = {**chain, "camera": camera}
    return db


def moved_chain_with_a_controller():
    return with_a_controller(real_crate(), ions=2, positions=[-30e-6, 30e-6])


def long_chain(ions):
    """A deflector, and an EdgeCounter for each ion."""
    db = real_crate()
    pmts = [f"pmt{ion}_counter" for ion in range(ions)]
    for ion, name in enumerate(pmts):
        db[name] = local("edge_counter", "EdgeCounter", channel=100 + ion)
    tones = [80e6 + 1e6 * ion for ion in range(ions)]
    deflector = {"dds": "urukul0_ch1", "amplitude": 0.5, "attenuation": 8, "settling": 5e-6}
    db["taskseq"]["chain"] = {"ions": ions, "deflector": deflector | {"tones": tones}, "pmts": pmts}
    return db
