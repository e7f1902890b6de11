"""Whether a lab's devices can play its shot and its chain. Only descriptions are read."""

from collections.abc import Collection, Iterator, Mapping
from itertools import product

from taskseq_core.config import roles
from taskseq_core.config.chain import Chain, read_chain
from taskseq_core.config.options import find_trap, options
from taskseq_core.config.shot import DEFAULT_PROFILE, HARDWARE_LIMITS, Shot, flattened
from taskseq_core.config.shot_reader import read_shot
from taskseq_core.errors import InputError

_STROBES = ("io_update_device", "dds_reset_device", "ldac_device", "clr_device")


def check_lab(db: roles.DeviceDb, needs: Collection[str] = roles.CYCLE_ROLES) -> None:
    """Refuse a lab that cannot run a scan. `needs` are the roles that its shot cycle asks for."""
    roles.find_core(db)
    roles.find_dma(db)
    shot, chain = read_shot(db, needs), read_chain(db)
    users: dict[object, str] = {}
    for user, device in _uses(db, shot, chain, needed_roles(db, needs)):
        other = users.setdefault(device.arguments.get("channel", device.name), user)
        if other != user:
            kind = "line" if "channel" in device.arguments else "channel"
            raise InputError(f"{other} and {user} are both on the {kind} {device.name!r}")
    if chain.positions:
        find_trap(db)
    if camera := chain.camera:
        device = roles.find(db, camera.device)
        if bool(camera.regions) != (device.kind == "Grabber"):
            way = "a Grabber" if camera.regions else "a controller, and not a Grabber"
            raise InputError(f"{camera.device!r} is of class {device.kind}; the chain needs {way}")
    _check_tones(shot)
    _check_profiles(db, shot, chain)


def needed_roles(db: roles.DeviceDb, needs: Collection[str]) -> list[str]:
    """Those of `needs` whose place no description has taken."""
    taken = {*roles.BEAM_ROLES} if "beams" in options(db) else set()
    taken |= {roles.PMT} if read_chain(db).pmts != (roles.PMT,) else set()
    return [role for role in needs if role not in taken]


def _uses(
    db: roles.DeviceDb, shot: Shot, chain: Chain, needs: list[str]
) -> Iterator[tuple[str, roles.Device]]:
    """Each line and DDS channel that taskseq would drive or read, and what for."""
    shared = chain.deflector or chain.positions or chain.ions == 1
    for ion, name in enumerate(chain.channels):
        channel = roles.find_channel(db, name)
        user = name if shared else f"ion {ion}'s channel"
        yield from ((user, channel.switch), (user, channel.dds))
    strobed = set()
    for name, entry in db.items():
        arguments = entry.get("arguments", {}) if isinstance(entry, Mapping) else {}
        for key in (key for key in _STROBES if arguments.get(key) in db):
            if (line := roles.find(db, arguments[key])).name not in strobed:
                strobed.add(line.name)
                yield f"the {key} of {name}", line
    for role in (role for role in needs if role != roles.PMT):
        yield role, roles.find_switch(db, role)
    if "beams" in options(db):
        for name, beam in shot.beams.items():
            names = [switch.line for switch in beam.switches]
            if len(set(names)) < len(names):
                raise InputError(f"the beam {name!r} lists one switch twice")
            for device in (*names, *filter(None, [beam.dds])):
                yield f"the beam {name!r}", roles.find(db, device)
    for place, gate_line in enumerate(shot.gate_lines, 1):
        yield f"gate line {place}", roles.find(db, gate_line.switch.line)
    if chain.deflector:
        channel = roles.find_channel(db, chain.deflector.dds)
        yield from (("the deflector", channel.switch), ("the deflector", channel.dds))
    if chain.camera:
        yield "the camera's trigger", roles.find_switch(db, chain.camera.trigger)
    for ion, name in enumerate(chain.pmts):
        if name != roles.PMT or name in needs:
            if roles.find_pmt(db, name).kind != "EdgeCounter" and chain.ions > 1:
                raise InputError(
                    f"{name!r} is no EdgeCounter, and a core cannot read several TTL inputs at once"
                )
            user = f"ion {ion}'s PMT" if chain.ions > 1 else name
            yield from ((user, line) for line in roles.pmt_lines(db, name))


def _check_tones(shot: Shot) -> None:
    """A step that leaves out what another step sets would get that other step's value."""
    steps = [step for phase in shot.steps.values() for step in flattened(phase)]
    for name in shot.beams:
        lit = {step.beams[name]: step.name for step in steps if name in step.beams}
        for key, tone, other in product(HARDWARE_LIMITS, lit, lit):
            # Each profile has its own frequency and amplitude, but all share the attenuator.
            shared = key == "attenuation" or tone.profile == other.profile
            if shared and getattr(tone, key) is None and getattr(other, key) is not None:
                raise InputError(
                    f"the beam {name!r} has no {key} in the step {lit[tone]!r}, but gets one in "
                    f"{lit[other]!r}; give the beam its own, for the steps that set none"
                )


def _check_profiles(db: roles.DeviceDb, shot: Shot, chain: Chain) -> None:
    """The four channels of an Urukul share its profile pins."""
    aiming = [*chain.channels, *([chain.deflector.dds] if chain.deflector else [])]
    qubit_boards = {roles.find_channel(db, name).cpld.name for name in aiming}
    for step in (step for phase in shot.steps.values() for step in flattened(phase)):
        chosen: dict[str | None, tuple[int, str]] = {}
        if step.qubit:
            chosen = dict.fromkeys(qubit_boards, (DEFAULT_PROFILE, "the qubit laser"))
        for name, tone in step.beams.items():
            if tone.profile is not None:
                board, user = shot.beams[name].board, f"the beam {name!r}"
                profile, other = chosen.setdefault(board, (tone.profile, user))
                if profile != tone.profile:
                    raise InputError(
                        f"in the step {step.name!r}, {other} needs profile {profile} and {user} "
                        f"profile {tone.profile}, but the channels of {board} share one"
                    )
