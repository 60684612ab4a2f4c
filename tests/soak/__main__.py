"""Runs Seatgate under random faults, on servers of its own on loopback, and checks the history."""

import argparse
import shutil
import signal
import sys
import tempfile
from collections import Counter
from pathlib import Path

from tests.soak.run import soak
from tests.soak.topologies import TOPOLOGIES
from tests.soak.workloads import WORKLOADS


def main():
    parser = argparse.ArgumentParser(prog="scripts/soak", description=__doc__)
    parser.add_argument("--faults", type=int, default=250, help="on each store (default 250)")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--stores", nargs="+", choices=TOPOLOGIES, default=list(TOPOLOGIES))
    parser.add_argument("--workloads", nargs="+", choices=WORKLOADS, default=list(WORKLOADS))
    options = parser.parse_args()
    if options.faults < 1:
        parser.error("--faults must be at least 1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # Or its servers would outlive it.
    passed = [run(store, options) for store in options.stores]
    sys.exit(0 if all(passed) else 1)


def run(store, options):
    folder = Path(tempfile.mkdtemp(prefix=f"seatgate-soak-{store}-"))
    print(f"{store}, seed {options.seed}: running in {folder}", flush=True)
    seed = f"{store} {options.seed}"
    history, violations, heals = soak(store, folder, options.faults, seed, options.workloads)
    reads = [call for call in history.calls if call.action.startswith(("read", "decide"))]
    writes = [call for call in history.calls if call.action.startswith("write")]
    safe = sum(c.fate == "done" and not history.is_at_risk(c.start, c.end) for c in writes)
    stalled = sum(stall.end - stall.start for stall in history.stalls)
    print(f"  {len(history.faults)} faults: {_tally(fault.name for fault in history.faults)}")
    print(f"  {len(history.failovers)} failovers; the machine stalled for {stalled:.1f} s")
    print(
        f"  {len(writes)} writes: {_tally(c.fate for c in writes)}; {safe} done outside failovers"
    )
    print(f"  {len(reads)} reads and decisions: {_tally(call.workload for call in reads)}")
    print(f"  the slowest of {len(heals)} rounds healed in {max(heals):.1f} s")
    for rule, count in Counter(violation.rule for violation in violations).items():
        details = [violation.detail for violation in violations if violation.rule == rule]
        print(f"  {rule}, {count} times:", *details[:5], sep="\n    ")
    print("  FAILED; the folder has the history and the logs" if violations else "  passed")
    if not violations:
        shutil.rmtree(folder)
    return not violations


def _tally(names):
    return ", ".join(f"{count} {name}" for name, count in Counter(names).most_common())


main()
