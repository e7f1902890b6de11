"""A crate on ARTIQ's own simulator, which prints each kernel's timeline. From the lab's folder:

artiq_run --device-db examples/sim/device_db.py examples/own_experiment.py
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent))  # for sim_devices.py


def simulated(kind: str, **arguments: object) -> dict:
    return {"type": "local", "module": "sim_devices", "class": kind, "arguments": arguments}


device_db = {
    "core": simulated("Core"),
    "pmt": simulated("EdgeCounter", name="pmt", channel=0),
    "spi": {"type": "dummy"},
    "cpld": simulated("CPLD", spi_device="spi", io_update_device="io_update"),
    "addressing_dds": simulated(
        "AD9910", name="dds", chip_select=4, cpld_device="cpld", sw_device="rf_switch", pll_n=32
    ),
    "taskseq": {
        "type": "dummy",
        "settings": {
            "addressing_dds": {
                "pi_time": 5e-6,
                "frequency": 200e6,
                "amplitude": 0.5,
                "attenuation": 6.0,
                "aom_order": 1,
            },
        },
    },
}
for channel, name in enumerate(["io_update", "rf_switch", "cooling_sw", "pump_sw", "repump_sw"], 1):
    device_db[name] = simulated("TTLOut", name=name, channel=channel)
