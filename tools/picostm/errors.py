class PicostmError(Exception):
    """A failure that the user can mend. The message says how."""


class BoardReset(PicostmError):
    """The board restarted while a script ran. It is usable again."""
