# This lab: three 40Ca+ ions, with a channel of a multi-channel AOM and a PMT channel for each.

add_ttls(counters=4)
add_urukul("urukul0", channel=12)

device_db["addressing_dds"] = "urukul0_ch0"  # 729 nm
device_db["cooling_sw"] = "ttl4"  # 397 nm, for Doppler cooling and detection
device_db["pump_sw"] = "ttl5"  # 397 nm, circularly polarised
device_db["repump_sw"] = "ttl6"  # 854 nm

channels = ["urukul0_ch0", "urukul0_ch1", "urukul0_ch2"]
device_db["taskseq"] = {
    "type": "dummy",
    # Starting values, in SI units. A calibration's stored result takes the place of each.
    "settings": {
        channel: {
            "pi_time": 5e-6,
            "frequency": 200e6,
            "amplitude": 0.5,
            "attenuation": 6.0,
            "aom_order": 1,
        }
        for channel in channels
    },
    "chain": {
        "ions": 3,
        "channels": channels,
        "pmts": ["ttl0_counter", "ttl1_counter", "ttl2_counter"],
    },
}

# What the bench hides. `taskseq run tuneup.toml` measures it.
truth = Truth(
    crosstalk=[
        [1.0, 0.052, 0.008],
        [0.034, 1.0, 0.071],
        [0.006, 0.045, 1.0],
    ],
    light_shift=1500.0,
    qubit_offsets=[-900.0, 0.0, 900.0],
    amplitude_noise=0.003,
    linewidth=2.0,
    readout_leak=0.03,
)
if core_addr is None:
    device_db = make_virtual(device_db, truth=truth)
