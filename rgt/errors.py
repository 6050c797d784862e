"""What can go wrong for a user. Each message names the cause and the mend, on one line."""


class RgtError(Exception):
    """Base of every error that a user can cause and mend."""


class InputError(RgtError, ValueError):
    """A file, argument or setting is wrong or ambiguous."""


class OutsideVolumeError(InputError):
    """A source lies outside the volume that a database covers."""


class DatabaseError(RgtError):
    """A database is missing, unfinished, damaged or made with other settings."""


class BuildError(RgtError):
    """A build cannot start, or some of its simulations failed."""


class InversionError(RgtError):
    """The records do not allow the inversion asked for."""


class RgtWarning(UserWarning):
    """The result may be less accurate than expected, for the reason given."""
