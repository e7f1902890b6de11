"""`taskseq schedule`: check a whole plan, say how long it will take, and give it to the master."""

import argparse
import time
from pathlib import Path
from typing import Any

from taskseq_core.bench import standin
from taskseq_core.bench.virtual import is_virtual
from taskseq_core.config import options as lab_options
from taskseq_core.config import roles
from taskseq_core.config.chain import read_chain
from taskseq_core.config.chain_settings import ChainSettings
from taskseq_core.config.checks import check_lab
from taskseq_core.config.identity import ask_core
from taskseq_core.config.store import Source, load_chain
from taskseq_core.errors import InputError
from taskseq_core.inputs.alignment import aligned
from taskseq_core.night import read_night
from taskseq_core.night.journal.folder import FOLDER, latest_journal, plan_name
from taskseq_core.night.master import Master
from taskseq_core.night.plan.changes import check_unchanged
from taskseq_core.night.plan.length import COMPILE_TIME, estimate, scan_time
from taskseq_core.night.plan.plan import Plan, read_plan
from taskseq_core.night.plan.submission import pack
from taskseq_core.night.times import format_duration, format_moment, parse_moment, when
from taskseq_core.runner.shipped import device_db_path, load_device_db, stored_lab
from taskseq_core.scans.scan import Scan, lay_out
from taskseq_core.timing.electrodes import Electrodes


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("plan", metavar="PLAN.toml")
    add("--at", metavar="TIME", help="when to start: 22:00, or a date and time (default: now)")
    add("--dry-run", action="store_true", help="only check and estimate; needs no master")
    add("--resume", action="store_true", help="go on with the plan's latest night")
    add("--server", default="127.0.0.1", metavar="HOST", help="the master (default: 127.0.0.1)")
    add("--port", type=int, default=3251, help="its control port (default: 3251)")
    add("--priority", type=int, default=0, metavar="N", help="a higher one pre-empts (default: 0)")
    add("--pipeline", default="main", metavar="NAME", help="default: main")
    add(
        "--file",
        default="overnight_scan.py",
        help="where OvernightScan is in the master's repository (default: overnight_scan.py)",
    )
    add(
        "--device-db",
        metavar="FILE",
        help="for --dry-run (default: device_db.py, or else the example lab's)",
    )


def run(args: argparse.Namespace) -> None:
    _check_options(args)
    start = _start(args.at)
    master = None if args.dry_run else Master(args.server, args.port)
    lab = master or _lab_here(args.device_db)
    ask_core(db := lab.get_device_db())
    chain = load_chain(lab)
    standin.install()  # for the file of a lab's own scan, which imports ARTIQ
    plan = read_plan(plan_name(args.plan, Path()), Path(), len(chain.ions))
    deadline = None if args.resume else plan.deadline(start)
    plan = plan.designed(Path(args.plan).parent, chain)
    # Only a lab's own cycle knows what it needs, and loading that takes ARTIQ.
    check_lab(db, () if "cycle" in lab_options.options(db) else roles.CYCLE_ROLES)
    electrodes = _electrodes(plan, db, chain, remote=master is not None)
    scans = _check(plan, chain, electrodes)

    overhead = 0.0 if is_virtual(db) else COMPILE_TIME
    each = [scan_time(scan, lab, electrodes) + overhead for scan in scans]
    if args.resume:
        _show_resumption(plan)
    else:
        _show(plan, scans, each, start, deadline)
    if is_virtual(db):
        print("The core device is the bench: the data will be simulated, and come sooner.")
    if master is None:
        print("The plan is good. This was a dry run, so nothing was submitted.")
        return
    arguments = {"plan": plan.source.name, "resume": args.resume, "submitted": pack(plan, start)}
    due = start if args.at else None
    rid = master.submit(args.file, arguments, args.pipeline, args.priority, due)
    print(f"Submitted as RID {rid}, {f'due at {format_moment(due)}' if due else 'to start now'}.")
    print(
        "The master has its own copy of the plan: to change it, delete that run and submit again."
    )


def _check_options(args: argparse.Namespace) -> None:
    if not args.plan.strip():
        raise InputError("name a plan, such as night.toml")
    if not 0 < args.port < 65536:
        raise InputError(f"--port must be from 1 to 65535, not {args.port}")
    if not args.pipeline.strip() or not args.server.strip():
        raise InputError("--pipeline and --server cannot be empty")
    if abs(args.priority) >= 2**31:
        raise InputError("--priority is too large")
    if args.device_db is not None and not args.dry_run:
        raise InputError(
            "--device-db is for --dry-run; a submission is checked against the master's"
        )


def _start(at: str | None) -> float:
    now = time.time()
    # Within its minute, 22:00 still means today.
    start = now if at is None else when(parse_moment(at, "--at"), now - 60)
    if start < now - 60:
        raise InputError(f"--at {format_moment(start)} is in the past")
    return max(start, now)


def _lab_here(given: str | None) -> Source:
    path = device_db_path(given)
    db = load_device_db(path)
    print(f"Checking against {path}.")
    return stored_lab(db)


def _electrodes(
    plan: Plan, db: roles.DeviceDb, chain: ChainSettings, remote: bool
) -> Electrodes | None:
    """The lab's, if the night moves ions and their table is at hand."""
    trap = lab_options.find_trap(db) if read_chain(db).positions else plan.trap(db, chain)
    if trap is None:
        return None
    trap.check_confirmed()
    if remote and not Path(trap.table).is_file():
        print(f"Positions are not checked until the night starts: {trap.table} is not here.")
        return None
    return Electrodes.load(trap, Path())


def _check(plan: Plan, chain: ChainSettings, electrodes: Electrodes | None) -> list[Scan]:
    def laid_out(request: Any, chain: ChainSettings, **overrides: float) -> Scan:
        scan = lay_out(request, chain, Path(), **overrides)
        if electrodes:
            for position in scan.positions:
                electrodes.row(position)
        return scan

    return plan.check(laid_out, chain)


def _show(
    plan: Plan, scans: list[Scan], each: list[float], start: float, deadline: float | None
) -> None:
    length = estimate(plan, each, deadline and deadline - start)
    rows = [["step", "points", "shots", "takes", "runs", ""]]
    for step, scan, takes, runs in zip(plan.steps, scans, each, length.runs, strict=True):
        remark = ", ".join(step.labels)
        if step.every is not None:
            remark = f"every {format_duration(step.every)}"
        points = f"{len(scan.labels)} x {scan.x.size}"
        rows.append(
            [step.title, points, f"{scan.shots}", format_duration(takes), f"{runs}", remark]
        )
    print(*aligned(rows, indent="  "), sep="\n")
    # A long plan with no end time can outlast the calendar.
    end = f" to {format_moment(start + length.seconds)}" if length.seconds < 1e9 else ""
    print(f"Estimated length: {format_duration(length.seconds)}, from {format_moment(start)}{end}.")
    intervals = [step.every for step in plan.steps if step.every is not None]
    longest = max(each[: len(plan.steps) - len(intervals)])
    if intervals and longest > min(intervals):
        print(f"A recalibration waits for the end of a scan: up to {format_duration(longest)}.")
    if not all(length.runs):
        print("Warning: the night ends before it has reached every step.")
    elif length.cut_short:
        print(f"The end time comes before all {plan.repeats:,} repeats are done.")


def _show_resumption(plan: Plan) -> None:
    """Only the master can be sure which journal is meant, but it usually runs in this folder."""
    path = latest_journal(Path("results", FOLDER), plan)
    if path is None:
        print("This folder has no night of the plan; the master will look in its own.")
        return
    with read_night(path) as night:
        check_unchanged(plan, night.text, night.gates, path)
        points = sum(entry.points for entry in night.entries())
        print(f"{path} has {points:,} points, up to {format_moment(night.last_time())}.")
