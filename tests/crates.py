"""Crates as labs have them, and a short way to run a few kernel lines on one."""

from artiq.experiment import EnvExperiment, kernel

from taskseq_core.runner.session import ON_STAND_IN
from taskseq_core.runner.shipped import load_device_db


def local(module, kind, **arguments):
    module = f"artiq.coredevice.{module}"
    return {"type": "local", "module": module, "class": kind, "arguments": arguments}


def real_crate():
    """The example crate as it is with a core address. Nothing in the tests connects to it."""
    db = load_device_db()
    del db["lab_clock"]
    db["core"] = local("core", "Core", host="127.0.0.1", ref_period=1e-9)
    return db


def no_sync(db):
    del db["urukul0_cpld"]["arguments"]["sync_device"]
    for channel in range(4):
        for name in ("sync_delay_seed", "io_update_delay"):
            del db[f"urukul0_ch{channel}"]["arguments"][name]
    return db


def eeprom_sync(db):
    db["i2c_switch0"] = local("i2c", "I2CSwitch", address=0xE0)
    db["i2c_switch1"] = local("i2c", "I2CSwitch", address=0xE2)
    db["eeprom_urukul0"] = local("kasli_i2c", "KasliEEPROM", port="EEM8")
    for channel in range(4):
        place = f"eeprom_urukul0:{64 + 4 * channel}"
        db[f"urukul0_ch{channel}"]["arguments"].update(sync_delay_seed=place, io_update_delay=place)
    return db


def revision(number):
    def change(db):
        from artiq.coredevice import urukul

        if ON_STAND_IN or hasattr(urukul, "ProtoRev9"):
            db["urukul0_cpld"]["arguments"]["proto_rev"] = number
        elif number != 8:
            import pytest

            pytest.skip("ARTIQ 8 has no driver for CPLD revision 9")
        return db

    return change


def no_edge_counter(db):
    db["pmt"] = "ttl0"
    return {name: entry for name, entry in db.items() if not name.endswith("_counter")}


def beams_on_urukul(db):
    return db | {"cooling_sw": "urukul0_ch1", "pump_sw": "urukul0_ch2", "repump_sw": "ttl3"}


def unrelated_devices(db):
    return db | {
        "wavemeter": {"type": "controller", "host": "127.0.0.1", "port": 1},
        "camera": {"type": "local", "module": "no_such_module", "class": "Camera"},
        "fastino0": local("fastino", "Fastino", channel=40),
        "spare": "nothing_by_this_name",
        "satellite_cpu_targets": {},
    }


VARIANTS = {
    "no SYNC": no_sync,
    "EEPROM": eeprom_sync,
    "revision 8": revision(8),
    "revision 9": revision(9),
    "no EdgeCounter": no_edge_counter,
    "beams on Urukul": beams_on_urukul,
    "unrelated devices": unrelated_devices,
}


def run_kernel(bench, body):
    """Run `body(self)` as a kernel, with the example crate's devices as attributes of self."""

    class Sketch(EnvExperiment):
        steps = kernel(body)

        def __getattr__(self, name):
            short = {"dds": "urukul0_ch0", "cpld": "urukul0_cpld", "bus": "spi_urukul0"}
            if short.get(name, name) not in self.get_device_db():
                raise AttributeError(name)
            setattr(self, name, self.get_device(short.get(name, name)))
            return getattr(self, name)

        @kernel
        def run(self):
            self.core.reset()
            self.returned = self.steps()

    return bench.run(Sketch).returned
