# This lab: one 40Ca+ ion, cooled and detected by two tones of one channel, and pumped on the qubit
# laser. Its crate has no SYNC and no EdgeCounter.

add_ttls(counters=0)
add_urukul("urukul0", channel=12, sync=False)
add_urukul("urukul1", channel=19, kind="AD9912", sync=False)

device_db["addressing_dds"] = "urukul0_ch0"  # 729 nm
device_db["pmt"] = "ttl0"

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
        }
    },
    "gate_lines": [{"line": "ttl7", "lead": 1e-6}],  # a second switch in the 729 nm beam
    "beams": {
        "397": {
            "dds": "urukul0_ch1",
            # The lab's own dataset, once it has one.
            "frequency": {"dataset": "doppler.frequency", "default": 105e6},
            "amplitude": 0.4,
            "attenuation": 14.0,
            "limits": {"frequency": [90e6, 130e6], "amplitude": [0, 0.6]},
        },
        "866": {"dds": "urukul1_ch0", "frequency": 80e6, "attenuation": 10.0},
        "854": {"switches": [{"line": "ttl6", "on": "low"}]},
    },
    "steps": {
        "prepare": [
            {"name": "Doppler cooling", "duration": 2e-3, "beams": ["397", "866", "854"]},
            {
                "repeat": 10,
                "steps": [
                    {"name": "optical pumping", "duration": 5e-6, "qubit": {"offset": -4.5e6}},
                    {"name": "quench", "duration": 20e-6, "beams": ["866", "854"]},
                ],
            },
            {
                "name": "sideband cooling",
                "duration": 3e-3,
                "beams": ["866", "854"],
                "qubit": {"offset": -1.2e6},
            },
            {"name": "repump", "duration": 100e-6, "beams": ["866", "854"]},
        ],
        "detect": [
            {
                "name": "detection",
                "duration": 1e-3,
                "beams": {"397": {"frequency": 110e6, "attenuation": 11.0}, "866": {}},
            }
        ],
        "repump": [{"duration": 100e-6, "beams": ["397", "866", "854"]}],
    },
}

# What the bench hides. The starting values are right for it: change it to rehearse calibrating.
truth = Truth(
    pump_offset=-4.5e6,  # the line on which the qubit laser pumps
    beam_tones={"397": (110e6, 0.4, 11.0)},  # any other tone or power gives fewer counts
)
if core_addr is None:
    device_db = make_virtual(device_db, truth=truth)
