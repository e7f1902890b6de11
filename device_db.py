"""An example Kasli crate, and what taskseq does with it.

It runs on the simulated bench until `core_addr` is set. For a real crate, put the entries of the
device_db.py that came with it in place of the hardware below: its channel numbers will differ.
"""

from pathlib import Path

from taskseq_core.bench import Truth, make_virtual

core_addr = None  # the Kasli's address, as text


def local(module: str, kind: str, **arguments: object) -> dict:
    return {
        "type": "local",
        "module": f"artiq.coredevice.{module}",
        "class": kind,
        "arguments": arguments,
    }


device_db = {
    "core": local("core", "Core", host=core_addr, ref_period=1e-9, target="rv32g"),
    "core_dma": local("dma", "CoreDMA"),
}


def add_ttls(counters: int) -> None:
    """A card of eight lines, on channels 0 to 11. The first four can be inputs, with counters."""
    for line in range(8):
        device_db[f"ttl{line}"] = local("ttl", "TTLInOut" if line < 4 else "TTLOut", channel=line)
    for line in range(counters):
        device_db[f"ttl{line}_counter"] = local("edge_counter", "EdgeCounter", channel=8 + line)


def add_urukul(name: str, channel: int, kind: str = "AD9910", sync: bool = True) -> None:
    """A board of four DDS channels, on seven RTIO channels from `channel`."""
    lines = {"spi_device": f"spi_{name}", "io_update_device": f"ttl_{name}_io_update"}
    tuning = {"pll_n": 32 if kind == "AD9910" else 8}
    device_db[f"spi_{name}"] = local("spi2", "SPIMaster", channel=channel)
    if sync:
        lines["sync_device"] = clock = f"ttl_{name}_sync"
        device_db[clock] = local("ttl", "TTLClockGen", channel=channel + 1, acc_width=4)
        # Each real board has its own two numbers, often in EEPROM: "eeprom_urukul0:64" for both.
        tuning |= {"sync_delay_seed": 15, "io_update_delay": 0}
    device_db[f"ttl_{name}_io_update"] = local("ttl", "TTLOut", channel=channel + 2)
    device_db[f"{name}_cpld"] = local("urukul", "CPLD", refclk=125e6, clk_sel=2, **lines)
    for output in range(4):
        device_db[f"ttl_{name}_sw{output}"] = local("ttl", "TTLOut", channel=channel + 3 + output)
        device_db[f"{name}_ch{output}"] = local(
            kind.lower(),
            kind,
            chip_select=4 + output,
            cpld_device=f"{name}_cpld",
            sw_device=f"ttl_{name}_sw{output}",
            **tuning,
        )


# This lab: one 40Ca+ ion, three switched beams, one PMT, and electrodes that move the ion.

add_ttls(counters=4)
add_urukul("urukul0", channel=12)
for board in range(2):
    first = 19 + 3 * board
    device_db[f"spi_zotino{board}"] = local("spi2", "SPIMaster", channel=first)
    device_db[f"ttl_zotino{board}_ldac"] = local("ttl", "TTLOut", channel=first + 1)
    device_db[f"ttl_zotino{board}_clr"] = local("ttl", "TTLOut", channel=first + 2)
    device_db[f"zotino{board}"] = local(
        "zotino",
        "Zotino",
        spi_device=f"spi_zotino{board}",
        ldac_device=f"ttl_zotino{board}_ldac",
        clr_device=f"ttl_zotino{board}_clr",
    )

# What taskseq uses each device for.

device_db["addressing_dds"] = "urukul0_ch0"  # 729 nm
device_db["cooling_sw"] = "ttl4"  # 397 nm, for Doppler cooling and detection
device_db["pump_sw"] = "ttl5"  # 397 nm, circularly polarised
device_db["repump_sw"] = "ttl6"  # 854 nm
device_db["pmt"] = "ttl0_counter"  # or "ttl0", on gateware with no EdgeCounter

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
            "ion_spacing": 50e-6,  # where neighbours would be: an example, at 8% crosstalk
        },
    },
    # Only for PositionScan. This table is the bench's, and would throw a real trap's ion out.
    "trap": {
        "confirmed": core_addr is None,  # make it True once the table and electrodes are yours
        "dacs": ["zotino0", "zotino1"],
        "table": str(Path(__file__).resolve().with_name("voltages.csv")),
        "electrodes": {f"E{channel + 1}": channel for channel in range(46)},
        "home": 0.0,
        "max_voltage": 9.0,
        "max_slew": 2000.0,
    },
}

# What the bench hides. The starting values are right for it: change it to rehearse calibrating.
truth = Truth()
if core_addr is None:
    device_db = make_virtual(device_db, truth=truth)
