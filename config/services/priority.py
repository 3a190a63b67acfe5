"""How urgent an alarm is."""

from typing import Literal, get_args

Priority = Literal["low", "medium", "high"]
PRIORITIES: tuple[Priority, ...] = get_args(Priority)
"""From the least urgent to the most."""
