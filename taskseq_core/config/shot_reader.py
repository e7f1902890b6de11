"""Reads a shot from device_db. What a lab leaves out is the paper's shot, on the beams' roles."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from taskseq_core.config import roles
from taskseq_core.config.numbers import Named, Number, read_number
from taskseq_core.config.options import options, read_choice, read_list, read_table
from taskseq_core.config.shot import (
    HARDWARE_LIMITS,
    LIGHTS,
    PHASES,
    Beam,
    GateLine,
    QubitPulse,
    Repeat,
    Shot,
    Step,
    Switch,
    Tone,
    flattened,
)
from taskseq_core.errors import InputError
from taskseq_core.inputs.bounds import number, whole

MAX_BEAMS = 32
MAX_LEAD = 10e-3
_MAX_NESTING = 4
_TONE = [*HARDWARE_LIMITS, "profile"]
_ROLES = {"cooling": roles.COOLING, "pump": roles.PUMP, "repump": roles.REPUMP}
_DETECTION_TIME = Named("detection_time", is_setting=True)
_RECOVERY_TIME = 0.2


def _paper_steps(*names: str) -> dict[str, list[dict[str, Any]]]:
    """The paper's steps for 40Ca+, as a lab with the beams of these names would write them."""

    def step(name: str, time: str | float, *beams: str) -> dict[str, Any]:
        duration = {"setting": time} if isinstance(time, str) else time
        return {"name": name, "duration": duration, "beams": [b for b in beams if b in names]}

    red_sideband = {"offset": {"setting": "trap_frequency", "scale": -1}, "ions": "one"}
    return {
        "prepare": [
            step("Doppler cooling", "cooling_time", "cooling", "repump"),
            step("pause", 1e-6, "repump"),
            step("optical pumping", "pump_time", "pump", "repump"),
            step("pause", 1e-6, "repump"),
            step("sideband cooling", "sideband_time", "repump") | {"qubit": red_sideband},
            step("repump", "repump_time", "repump"),
        ],
        "detect": [step("detection", "detection_time", "cooling")],
        "repump": [step("repump", "repump_time", "cooling", "repump")],
    }


def read_shot(db: roles.DeviceDb, needs: Collection[str] = roles.CYCLE_ROLES) -> Shot:
    """The lab's shot. With no `beams`, they are those roles of `needs` that are there and fit."""
    entry = options(db)
    bright = read_choice(entry.get("bright", "start"), "bright", ["start", "flipped"])
    mode = read_choice(
        entry.get("phase_mode", "continuous"), "phase_mode", ["continuous", "tracking"]
    )
    described = entry.get("beams")
    if described is None:
        described = {}
        for name, role in _ROLES.items():
            with suppress(InputError):
                if role in needs:
                    described[name] = {"switches": roles.find_switch(db, role).name}
    elif not isinstance(described, Mapping) or not 1 <= len(described) <= MAX_BEAMS:
        raise InputError(f"beams must be a dict of 1 to {MAX_BEAMS} beams, each under its name")
    reader = _Reader(db, described)
    steps = reader.phases(entry.get("steps", {}), bright == "start", "beams" in entry)
    lines = read_list(entry.get("gate_lines", []), "gate_lines", MAX_BEAMS)
    shot = Shot(
        reader.beams,
        steps,
        tuple(_gate_line(db, line) for line in lines),
        bright == "start",
        mode == "tracking",
    )
    lights = {name: beam.light or _guess_light(shot, name) for name, beam in shot.beams.items()}
    return replace(shot, beams={n: replace(b, light=lights[n]) for n, b in shot.beams.items()})


def _switch(db: roles.DeviceDb, given: Any, where: str, *more_keys: str) -> Switch:
    entry = {"line": given} if isinstance(given, str) else given
    entry = read_table(entry, where, ["line", "on", *more_keys], needs=["line"])
    level = read_choice(entry.get("on", "high"), f'"on" in {where}', ["high", "low"])
    return Switch(roles.find_switch(db, entry["line"]).name, level == "low")


def _gate_line(db: roles.DeviceDb, given: Any) -> GateLine:
    switch = _switch(db, given, "a gate line", "lead")
    lead = 0.0 if isinstance(given, str) else given.get("lead", 0.0)
    return GateLine(switch, number(lead, f"the lead of {switch.line}", 0, MAX_LEAD, "s"))


def _guess_light(shot: Shot, name: str) -> str:
    """What a beam does to the ion, by its name or else by the steps in which it is on."""
    if name in LIGHTS:
        return name
    on = {
        phase: [step.beams for step in flattened(steps) if step.beams]
        for phase, steps in shot.steps.items()
    }
    counted, pumping = (set(on[phase][-1] if on[phase] else ()) for phase in ("detect", "prepare"))
    if name in counted:
        # Such as 866 nm. Cooling light would undo the pumping, so it is off by then.
        if name in pumping and counted - pumping:
            return "other"
        return "cooling" if shot.starts_bright else "detection"
    if shot.starts_bright and any(name in beams for beams in on["repump"]):
        return "repump"
    if any(name in beams for beams in (*on["idle"], *on["prepare"][:1])):
        return "cooling"
    return "pump" if any(name in beams for beams in on["prepare"]) else "other"


class _Reader:
    """Reads the beams, and then steps, whose tones start from those of the beams."""

    def __init__(self, db: roles.DeviceDb, beams: Mapping[str, Any]) -> None:
        self._db = db
        self._tones: dict[str, dict[str, Any]] = {}
        self.beams = {str(name): self._beam(str(name), given) for name, given in beams.items()}

    def phases(self, given: Any, starts_bright: bool, own_beams: bool) -> dict[str, Any]:
        given = read_table(given, "steps", PHASES)
        usual = _paper_steps(*(_ROLES if own_beams else self.beams))
        if not starts_bright:
            usual["repump"] = []  # a hyperfine qubit has no shelf
            if "prepare" not in given:
                raise InputError("a qubit that starts dark needs its own steps for prepare")
        steps = {}
        for phase, described in {**usual, **given}.items():
            try:
                steps[phase] = self._steps(described, phase)
            except InputError as error:
                if phase in given:
                    raise
                raise InputError(f"steps has no {phase}, and for the usual one {error}") from None
        for phase in ("prepare", "detect", "check", "idle"):
            if phase in steps and not (steps[phase] and list(flattened(steps[phase]))):
                raise InputError(f"{phase} needs one step or more")
            if phase in steps and phase != "prepare" and isinstance(steps[phase][-1], Repeat):
                raise InputError(f"the last step of {phase} cannot repeat")
        first = next(flattened(steps["prepare"]))
        idle = steps.setdefault("idle", (Step("idle", 0.0, first.beams),))[-1]
        counted = steps["detect"][-1]
        assert isinstance(idle, Step) and isinstance(counted, Step)
        # Detection light leaves a hyperfine qubit dark, but cooling light makes either state shine.
        check = replace(counted if starts_bright else idle, duration=counted.duration)
        steps.setdefault("check", (replace(check, name="ion check"),))
        steps.setdefault("recover", (replace(idle, name="recovery", duration=_RECOVERY_TIME),))
        if any(step.qubit for step in flattened(steps["idle"])):
            raise InputError("the qubit laser cannot be on in idle")
        return {phase: steps[phase] for phase in PHASES}

    def _beam(self, name: str, given: Any) -> Beam:
        where = f"the beam {name!r}"
        given = {"switches": given} if isinstance(given, str | list | tuple) else given
        entry = read_table(given, where, ["switches", "dds", *_TONE, "limits", "light"])
        dds = board = None
        switches = entry.get("switches", [])
        if "dds" in entry:
            device = roles.find_dds(self._db, entry["dds"])
            dds, board = device.name, roles.find_board(self._db, device).name
            switches = entry.get("switches", [dds])
        elif not switches:
            raise InputError(f"{where} needs switches, or a dds")
        self._tones[name] = {key: entry[key] for key in _TONE if key in entry}
        limits = {}
        for key, pair in read_table(entry.get("limits", {}), "limits", [*HARDWARE_LIMITS]).items():
            what = f"the {key} limits of {where}"
            if not isinstance(pair, list | tuple) or len(pair) != 2:
                raise InputError(f"{what} must be [lowest, highest]")
            low, high = sorted(number(end, what, *HARDWARE_LIMITS[key]) for end in pair)
            limits[key] = (low, high)
        light = (
            read_choice(entry["light"], f"the light of {where}", LIGHTS) if "light" in entry else ""
        )
        listed = read_list(switches, f"the switches of {where}", 8)
        found = tuple(_switch(self._db, switch, f"a switch of {where}") for switch in listed)
        return Beam(found, dds, board, light, limits)

    def _steps(self, given: Any, phase: str, depth: int = 0) -> tuple[Step[Number] | Repeat, ...]:
        if depth > _MAX_NESTING:
            raise InputError(f"the repeats of {phase} are over {_MAX_NESTING} deep, the limit")
        steps: list[Step[Number] | Repeat] = []
        for place, entry in enumerate(read_list(given, phase, 200), 1):
            where = f"step {place} of {phase}"
            keys = ["name", "duration", "beams", "qubit", "repeat", "steps"]
            entry = dict(read_table(entry, where, keys))
            times = entry.pop("repeat", None)
            if "steps" in entry:
                read_table(entry, f"{where}, which holds steps,", ["name", "steps"])
                inner = self._steps(entry["steps"], str(entry.get("name", phase)), depth + 1)
            else:
                if phase in ("detect", "check", "idle"):
                    entry.setdefault("duration", None)
                inner = (self._step(entry, where, phase),)
            steps += inner if times is None else [Repeat(read_number(times, where), inner)]
        return tuple(steps)

    def _step(self, entry: dict[str, Any], where: str, phase: str) -> Step[Number]:
        name = str(entry.get("name", phase))
        where = f"the step {name!r}" if "name" in entry else where
        if "duration" not in entry:
            raise InputError(f"{where} needs a duration")
        duration: Number = 0.0 if phase == "idle" else _DETECTION_TIME
        if entry["duration"] is not None:
            duration = read_number(entry["duration"], f"the duration of {where}")
        beams = entry.get("beams", {})
        if not isinstance(beams, Mapping):
            beams = {str(beam): {} for beam in read_list(beams, f"the beams of {where}", MAX_BEAMS)}
        tones = {str(beam): self._tone(str(beam), given, where) for beam, given in beams.items()}
        if "qubit" not in entry:
            return Step(name, duration, tones)
        where = f"the qubit laser in {where}"
        pulse = dict(read_table(entry["qubit"], where, ["offset", *HARDWARE_LIMITS, "ions"]))
        ions = read_choice(pulse.pop("ions", "each"), f"the ions of {where}", ["each", "one"])
        if "offset" in pulse and "frequency" in pulse:
            raise InputError(f"{where} has both an offset and a frequency")
        numbers = {key: read_number(value, f"the {key} of {where}") for key, value in pulse.items()}
        return Step(name, duration, tones, QubitPulse(**numbers, each_ion=ions == "each"))

    def _tone(self, beam: str, given: Any, step: str) -> Tone[Number]:
        if beam not in self.beams:
            known = ", ".join(self.beams) or "none"
            raise InputError(f"{step} names the beam {beam!r}; the beams are {known}")
        where = f"the beam {beam!r} in {step}"
        entry = {**self._tones[beam], **read_table(given, where, _TONE)}
        dds = self.beams[beam].dds
        if dds is None:
            if entry:
                raise InputError(f"{where} has {', '.join(entry)}, but no dds")
        elif roles.find(self._db, dds).kind == "AD9912":
            if entry.keys() & {"amplitude", "profile"}:
                raise InputError(f"{where} is on an AD9912, which has no amplitude and no profile")
        elif ("frequency" in entry) != ("amplitude" in entry):
            raise InputError(f"{where} needs both frequency and amplitude, or neither")
        profile = entry.pop("profile", None)
        return Tone(
            **{key: read_number(value, f"the {key} of {where}") for key, value in entry.items()},
            profile=None if profile is None else whole(profile, f"the profile of {where}", 0, 7),
        )
