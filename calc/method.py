"""The revisions of the method: the rules by which readings become the totals of an hour.

A corrected rule comes under a new revision. The ledger keeps the revision beside each configuration, so readings are
always evaluated again by the rules under which they were booked. A new archive field alone needs no new revision.
"""

FIRST_REVISION = 1
"""Of every record that names none."""
WEIGHS_EVIDENCE = 2
"""Counters are settled in arrears, and readings and circuits are checked for what cannot be true."""
REVISION = WEIGHS_EVIDENCE
"""The one by which this version books."""


def can_reproduce(revision: int) -> bool:
    return FIRST_REVISION <= revision <= REVISION
