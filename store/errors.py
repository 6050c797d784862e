"""What can go wrong with a store. Each message names the cause and the mend, on one line."""


class StoreError(Exception):
    """A store cannot be read or written."""


class NotAStoreError(StoreError):
    """The location is missing, or holds something else."""


class VersionError(StoreError):
    """The store has a format version that this release does not know."""


class UnfinishedError(StoreError):
    """A volume is unknown, or some of its parts are not yet written."""


class DamagedError(StoreError):
    """Stored bytes are missing, truncated or altered."""

    cause = ""
    """The message without the mend, where a repair can help."""


def damaged(what: str, how: str) -> DamagedError:
    cause = f"{what} is damaged: {how}"
    error = DamagedError(f"{cause}. Run `rgt check --repair`, then `rgt build` again.")
    error.cause = cause
    return error


def no_store(location: str) -> NotAStoreError:
    return NotAStoreError(f"There is no database at {location}. Check the path, or run `rgt build`.")
