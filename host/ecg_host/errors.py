"""The one error that users are meant to see."""


class EcgError(Exception):
    """Bad input, a missing device or a full disk. The message names the cause and the next step."""
