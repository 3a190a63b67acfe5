"""Printing figures beside their targets, and keeping the score."""

import numpy as np

missed: list[str] = []


def show(what, figure):
    print(f"  {what:<58}{figure}", flush=True)


def at_least(what, value, target, unit=""):
    _judge(what, value, unit, f"at least {target:g}{unit}", value >= target)


def at_most(what, value, target, unit=""):
    _judge(what, value, unit, f"at most {target:g}{unit}", value <= target)


def _judge(what, value, unit, target, reached):
    figure = (f"{value:.0f}" if value >= 100 else f"{value:.3g}") + unit
    show(what, f"{figure:<12}{target:<20}{'reached' if reached else 'NOT REACHED'}")
    if not reached:
        missed.append(f"{what}: {figure}, wanted {target}")


def agree(what, ours, theirs, tolerance):
    """A speed means nothing if the results differ, so that ends the run."""
    difference = float(np.max(np.abs(np.asarray(ours) / np.asarray(theirs) - 1)))
    if not difference <= tolerance:
        raise SystemExit(f"{what}: the results differ by {difference:.1e}, and {tolerance:.0e} is allowed")
    show(f"agreement, {what}", f"{difference:.0e}")


def note(text):
    print(f"  ({text})", flush=True)
