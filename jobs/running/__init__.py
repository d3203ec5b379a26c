"""What a run needs while it goes: the driver's loop, room, metrics and its confirmation."""
