"""What carries alarms from the ledger to other systems and to people."""
