"""The private names of Prefect that Wakeful uses. pyproject.toml caps its version for them."""


def has_queued_events() -> bool:
    """Tell whether this process's server holds events that no service has read yet."""
    from prefect.server.utilities.messaging.memory import Topic

    return any(not each._queue.empty() for each in Topic.by_name("events")._subscriptions)
