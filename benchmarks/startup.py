"""How long commands take from the shell, start-up included."""

import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

# Each command, its target in seconds, and how many runs the median is taken over.
COMMANDS = (("--help", 0.3, 9), ("design task1-tmin --angle pi/2", 1.0, 9), ("demo", 60.0, 1))


def main() -> int:
    program = shutil.which("taskseq", path=Path(sys.executable).parent) or "taskseq"
    missed = False
    for command, target, runs in COMMANDS:
        times = []
        for _ in range(runs):
            with tempfile.TemporaryDirectory() as folder:
                start = time.perf_counter()
                subprocess.run(
                    [program, *command.split()], cwd=folder, capture_output=True, check=True
                )
                times.append(time.perf_counter() - start)
        median = statistics.median(times)
        missed |= median > target
        print(f"taskseq {command:<32}{median:7.2f} s   target {target:g} s")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
