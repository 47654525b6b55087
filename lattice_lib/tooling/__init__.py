"""What the tasks are made of. Internal: the tasks and their flags are the interface."""


class TaskError(Exception):
    """A failure that the user can act on; it is shown without a traceback."""
