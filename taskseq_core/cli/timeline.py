"""`taskseq timeline`: the RTIO events with which the player's kernel plays a sequence."""

import argparse
import json
import sys
from contextlib import closing

from taskseq_core.bench import Truth, record
from taskseq_core.cli.family import add_family_arguments, sequence_from
from taskseq_core.config import roles
from taskseq_core.errors import InputError
from taskseq_core.inputs import parse_time
from taskseq_core.runner.shipped import load_device_db
from taskseq_core.timing import ChannelSettings


def configure(parser: argparse.ArgumentParser) -> None:
    add_family_arguments(parser)
    parser.add_argument("--phase-latency", metavar="T", default="0", help="default: 0")
    parser.add_argument("--rise-time", metavar="T", default="0", help="default: 0")
    parser.add_argument("--aom-order", metavar="N", type=int, default=1, help="default: +1")
    parser.add_argument("--format", choices=("table", "json", "vcd"), default="table")


def run(args: argparse.Namespace) -> None:
    if args.pi_time is None:
        raise InputError("timeline needs --pi-time, such as 5us")
    settings = ChannelSettings(
        pi_time=parse_time(args.pi_time, "--pi-time"),
        phase_latency=parse_time(args.phase_latency, "--phase-latency"),
        rise_time=parse_time(args.rise_time, "--rise-time"),
        aom_order=args.aom_order,
    )
    sequence = sequence_from(args)

    from taskseq_core.runner.one_gate import OneGate
    from taskseq_core.runner.virtual_lab import Bench

    db = load_device_db()
    truth = Truth(
        pi_time=settings.pi_time,
        aom_order=settings.aom_order,
        phase_latency=settings.phase_latency,
        rise_time=max(settings.rise_time, 0),
    )
    with closing(Bench(db, truth=truth)) as bench:
        experiment = bench.run(OneGate.of(sequence, settings))
        record.start_at(bench.core, experiment.start_mu)
        if args.format == "vcd":
            record.write_vcd(bench.core, sys.stdout)
            return
        channel = roles.find_channel(db)
        lines = {"spi": channel.bus, "io_update": channel.io_update, "switch": channel.switch}
        names = {device.name: line for line, device in lines.items()}
        events = [event._replace(device=names[event.device]) for event in bench.events]
    program = experiment.player.program(experiment.gate)
    if args.format == "json":
        facts = {k: getattr(program, k) for k in ("duration_mu", "gapless", "gaps", "dark_time")}
        listed = [event._asdict() for event in events]
        print(json.dumps({"format_version": 1, **facts, "events": listed}, indent=2))
        return
    print(f"{'time (ns)':>10}  {'device':<9}  {'address':>7}  {'data':<10}  meaning")
    for event, meaning in zip(events, _meanings(events), strict=True):
        time_mu, device, address, data = event
        word = f"0x{data:08x}" if device == "spi" else str(data)
        print(f"{time_mu:>10}  {device:<9}  {address:>7}  {word:<10}  {meaning}".rstrip())
    print(f"\n{sequence.label}: {len(events)} events, {program}.")


def _meanings(events: list[record.NamedEvent]) -> list[str]:
    meanings, words = [], 0
    for _, device, address, data in events:
        if device == "switch":
            meanings.append("RF on" if data else "RF off")
        elif device == "io_update":
            meanings.append("latch the phase" if data else "")
        elif address:
            meanings.append("")
        else:
            phase = f"DDS phase {(data & 0xFFFF) / 2**16 * 360:.2f} deg, and amplitude"
            meanings.append(("write profile 7", phase, "frequency")[words % 3])
            words += 1
    return meanings
