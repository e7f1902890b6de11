# This lab: five 40Ca+ ions, one beam that a deflector aims, and a camera on a Grabber.

add_ttls(counters=0)
add_urukul("urukul0", channel=12)
device_db["grabber0"] = local("grabber", "Grabber", channel_base=19)

device_db["addressing_dds"] = "urukul0_ch0"  # 729 nm
device_db["cooling_sw"] = "ttl4"  # 397 nm, for Doppler cooling and detection
device_db["pump_sw"] = "ttl5"  # 397 nm, circularly polarised
device_db["repump_sw"] = "ttl6"  # 854 nm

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
    "chain": {
        "ions": 5,
        "deflector": {
            "dds": "urukul0_ch1",
            "tones": [96e6, 98e6, 100e6, 102e6, 104e6],
            "amplitude": 0.6,
            "attenuation": 8.0,
            "settling": 5e-6,
        },
        "grabber": {
            "device": "grabber0",
            "trigger": "ttl7",
            "readout_time": 1e-3,
            "regions": [[10 + 8 * ion, 12, 16 + 8 * ion, 18] for ion in range(5)],
        },
    },
}

# What the bench hides. `taskseq run tuneup.toml` measures it.
truth = Truth(
    crosstalk=[
        [1.0, 0.048, 0.007, 0.002, 0.001],
        [0.036, 1.0, 0.062, 0.009, 0.002],
        [0.006, 0.044, 1.0, 0.068, 0.008],
        [0.001, 0.007, 0.051, 1.0, 0.057],
        [0.001, 0.002, 0.005, 0.039, 1.0],
    ],
    light_shift=1500.0,
    qubit_offsets=[-1200.0, -600.0, 0.0, 600.0, 1200.0],
    amplitude_noise=0.003,
    linewidth=2.0,
    readout_leak=0.03,
)
if core_addr is None:
    device_db = make_virtual(device_db, truth=truth)
