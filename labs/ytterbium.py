# This lab: one 171Yb+ ion under a Raman pair. One arm carries the phase; the other is switched.

add_ttls(counters=4)
add_urukul("urukul0", channel=12)

device_db["addressing_dds"] = "urukul0_ch0"  # 355 nm, the arm that is focused on the ion
device_db["pmt"] = "ttl0_counter"

device_db["taskseq"] = {
    "type": "dummy",
    # Starting values, in SI units. A calibration's stored result takes the place of each.
    "settings": {
        "addressing_dds": {
            "pi_time": 5e-6,
            "frequency": 200e6,
            "amplitude": 0.5,
            "attenuation": 6.0,
            "aom_order": 1,
            "detection_time": 500e-6,
            "bright_counts": 20.5,
            "dark_counts": 0.5,
            "threshold": 5,
        },
    },
    "bright": "flipped",  # pumping leaves the ion in F = 0, which is dark
    "gate_lines": [{"line": "ttl7", "lead": 1e-6}],  # the other arm
    "beams": {
        "cooling": "ttl4",  # 369 nm, with sidebands at 14.7 GHz
        "pump": "ttl5",  # 369 nm, with sidebands at 2.1 GHz
        "detection": "ttl6",  # 369 nm, on resonance
    },
    "steps": {
        "prepare": [
            {"name": "Doppler cooling", "duration": 2e-3, "beams": ["cooling"]},
            {"name": "optical pumping", "duration": 50e-6, "beams": ["pump"]},
        ],
        "detect": [{"name": "detection", "beams": ["detection"]}],  # for detection_time
    },
}

# What the bench hides. The starting values are right for it: change it to rehearse calibrating.
truth = Truth(bright_rate=40e3, linewidth=2.0, lamb_dicke=0.005)  # the arms are nearly parallel
if core_addr is None:
    device_db = make_virtual(device_db, truth=truth)
