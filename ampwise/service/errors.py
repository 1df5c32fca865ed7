"""What a live site refuses, whatever the transport."""

from evdata.errors import InputError


class FieldError(InputError):
    """Bad input in one field of a request, named by its path, as in `cars.3.station_id`."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(f"{field}: {message}")
        self.field, self.message = field, message


class NotFoundError(FieldError):
    pass


class ConflictError(FieldError):
    """The request is sound, but the site cannot serve it as it stands."""


class StorageError(Exception):
    """The database cannot be written. What was to be written waits in memory."""


class UnreachableError(StorageError):
    """The database does not answer this process, or no longer lets it run the site."""
