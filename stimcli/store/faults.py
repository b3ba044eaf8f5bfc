"""Why a stored file cannot be read."""

from stimcli.errors import InputError


class DamagedError(InputError):
    """It is not as it was written."""


class NewerError(InputError):
    """A newer stimcli wrote it."""
