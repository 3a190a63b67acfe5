"""Measure heatledger and its peers side by side. The exit status is 1 if a target is missed or results differ."""

import argparse
import compileall
import os
import platform
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

from . import ageing, commands, computing, fleet, live, meters, modbus_polling, results, storage, truth, wear

LINES = {
    "water": computing.water,
    "node": computing.node,
    "replay": commands.replay,
    "long-form": commands.long_form,
    "report": commands.report,
    "ageing": ageing.ageing,
    "start": commands.start,
    "live": live.live,
    "city": live.city,
    "small": live.small,
    "modbus": modbus_polling.modbus,
    "meters": meters.meters,
    "network": meters.network,
    "disk": live.disk,
    "storage": storage.storage,
    "wear": wear.wear,
    "catch-up": live.catch_up,
    "fleet": fleet.fleet,
    "truth": truth.truth,
}


def _options():
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("lines", nargs="*", metavar="LINE", help=f"any of {', '.join(LINES)}; by default all")
    parser.add_argument("--seconds", type=int, default=600, help="of each large live run (%(default)s)")
    parser.add_argument("--short-seconds", type=int, default=60, help="of a peer or the small site (%(default)s)")
    parser.add_argument("--millions", type=int, default=10, help="of rows in the long replay; 1 for none (%(default)s)")
    parser.add_argument("--rounds", type=int, default=9, help="of a short job, whose median counts (%(default)s)")
    parser.add_argument("--seeds", type=int, default=1000, help="of the simulated plant (%(default)s)")
    parser.add_argument("--first-seed", type=int, default=0, help="of the simulated plant (%(default)s)")
    options = parser.parse_args()
    if unknown := [name for name in options.lines if name not in LINES]:
        parser.error(f"there is no line {unknown[0]!r}; choose from {', '.join(LINES)}")
    options.short_seconds = min(options.short_seconds, options.seconds)
    return options


def main():
    options = _options()
    libraries = ("numpy", "seuif97", "CoolProp", "iapws", "fluids", "pymodbus")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    print(", ".join(f"{name} {version(name)}" for name in libraries))
    # An installed package has its bytecode, which a checkout may lack.
    for folder in ("calc", "config", "drivers", "daemon"):
        compileall.compile_dir(folder, quiet=1)
    # /tmp may be held in memory, where a commit costs nothing.
    (build := Path("build").absolute()).mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="bench-", dir=build) as scratch:
        for name in dict.fromkeys(options.lines or LINES):
            print(f"\n{name}: {LINES[name].__doc__} (load average {os.getloadavg()[0]:.1f})", flush=True)
            options.folder = Path(scratch) / name
            options.folder.mkdir()
            LINES[name](options)
    print("\nNot reached:" if results.missed else "\nEvery target that was measured is reached.")
    for line in results.missed:
        print(f"  {line}")
    sys.exit(bool(results.missed))


if __name__ == "__main__":
    main()
