"""What the bench takes from a device database: the lab's description, and a truth that fits it."""

from contextlib import suppress
from dataclasses import fields, replace

import numpy as np

from taskseq_core.bench.truth import PER_ION, Truth
from taskseq_core.config import options, roles
from taskseq_core.config.chain import Chain, read_chain
from taskseq_core.config.numbers import Named, Number
from taskseq_core.config.shot import QubitPulse, Shot, flattened
from taskseq_core.config.shot_reader import read_shot
from taskseq_core.errors import InputError

_TYPICAL_CROSSTALK = 0.05  # to the next ion, and again to the one after


def described(db: roles.DeviceDb) -> tuple[Shot, Chain]:
    """The lab's shot and chain. What is unfit is left out: it is for the experiment to complain."""
    shot, chain = Shot({}, {}), Chain()
    with suppress(InputError):
        shot = read_shot(db)
    with suppress(InputError):
        chain = read_chain(db)
    with suppress(InputError):
        chain = replace(chain, channels=tuple(roles.find(db, c).name for c in chain.channels))
    return shot, chain


def matching_truth(db: roles.DeviceDb) -> Truth:
    """Optics for which the lab's starting settings are right, and a chain's crosstalk typical."""
    shot, chain = described(db)
    try:
        ions = [
            {**vars(Truth()), **options.starting_settings(db, channel), **own}
            for channel, own in zip(chain.channels, chain.settings, strict=True)
        ]
        given = ions[0]
        values = {entry.name: given[entry.name] for entry in fields(Truth)}
        order = given["aom_order"]
        values["frequency"] -= given["light_shift"] / order
        if "bright_counts" in given:
            counted = [_value(step.duration) for step in flattened(shot.steps.get("detect", ()))]
            time = (counted and counted[-1]) or given.get("detection_time", 1e-3)
            dark = given.get("dark_counts", 1.0)
            values["bright_rate"] = (given["bright_counts"] - dark) / time
            values["background_rate"] = dark / time
        values |= _preparation(shot, given["frequency"], order)
        if chain.ions > 1:
            rf = np.array([ion["amplitude"] * 10 ** (-ion["attenuation"] / 20) for ion in ions])
            ratios = np.array([ion["pi_time"] for ion in ions]) * rf ** abs(order)
            values["pi_time_ratios"] = ratios / ratios[0]
            values["qubit_offsets"] = [order * (i["frequency"] - given["frequency"]) for i in ions]
            places = np.arange(chain.ions)
            typical = _TYPICAL_CROSSTALK ** abs(places - places[:, None])
            values["crosstalk"] = None if chain.positions else typical
        return Truth(**values)
    except (InputError, TypeError, ZeroDivisionError):
        return Truth()  # the experiment will say what is wrong with the settings


def fitted(truth: Truth, db: roles.DeviceDb) -> Truth:
    """Refuse a truth for another lab, and give it the tones that it lacks.

    A beam is right at the tone that it has in detection, or else in its first step.
    """
    shot, chain = described(db)
    try:
        read_chain(db)
    except InputError:
        truth = replace(truth, **dict.fromkeys(PER_ION))  # type: ignore[arg-type]
    for name in PER_ION:
        if (given := len(getattr(truth, name) or ())) not in (0, chain.ions):
            raise InputError(
                f"the bench's {name} is for {given} ions, but device_db has {chain.ions}"
            )
    if shot.steps and (unknown := sorted(truth.beam_tones.keys() - shot.beams.keys())):
        raise InputError(f"the bench's beam_tones has {unknown[0]!r}, which device_db's beams lack")
    steps = [step for phase in shot.steps.values() for step in flattened(phase)]
    tones = {}
    for step in [*reversed(steps), *flattened(shot.steps.get("detect", ())[-1:])]:
        for name, tone in step.beams.items():
            tones[name] = (_value(tone.frequency), _value(tone.amplitude), _value(tone.attenuation))
    known = {name: tone for name, tone in tones.items() if tone != (None,) * 3}
    return replace(truth, beam_tones={**known, **truth.beam_tones})


def _preparation(shot: Shot, frequency: float, order: int) -> dict[str, float]:
    """The pumping line and the trap frequency that the qubit laser's steps seem to be meant for."""
    steps = [step for step in flattened(shot.steps.get("prepare", ())) if step.qubit]
    if shot.steps and not steps:
        return {"lamb_dicke": Truth.lamb_dicke / 10}  # a lab that needs no sideband cooling
    names = {}
    for step in steps:
        pulse = step.qubit or QubitPulse()
        tone = _value(pulse.frequency)
        offset = order * (tone - frequency) if tone else _value(pulse.offset)
        if offset:
            names[offset] = step.name.lower()
    pumping = [offset for offset, name in names.items() if "pump" in name]
    if not pumping and all(beam.light != "pump" for beam in shot.beams.values()):
        pumping = [offset for offset, name in names.items() if "cool" not in name]
    found = {"pump_offset": max(pumping, key=abs)} if pumping else {}
    red = [-offset for offset in names if offset < 0 and offset not in found.values()]
    return found | ({"trap_frequency": min(red)} if red else {})


def _value(number: Number | None) -> float | None:
    """The bench reads no datasets."""
    return number.default if isinstance(number, Named) else number
