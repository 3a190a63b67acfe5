"""Failures whose text is written for the user, and is all that the user is shown."""


class Failure(Exception):
    """A check or a job failed."""

    exit_status = 1


class BadInput(Failure):
    """What the user gave cannot be used."""

    exit_status = 2
