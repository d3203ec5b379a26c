"""802.11p at 6 Mbit/s in 10 MHz. Times on the channel are whole nanoseconds."""

from ...compiler.kernels import inline

SECOND = 1_000_000_000
SLOT_TIME = 13_000
AIFS = 32_000 + 2 * SLOT_TIME  # the quiet that comes before any frame or back-off
WINDOW = 16  # a back-off has from 0 to 15 slots
SENSING = 4_000  # a sender does not notice a frame that began no earlier than this
LIFETIME = SECOND // 2  # of a frame in its queue

PREAMBLE, SYMBOL = 40_000, 8_000
SYMBOL_BITS = 48
SERVICE_BITS = 22  # with the tail
HEADERS = 36  # bytes of MAC header, LLC and checksum
LARGEST_PAYLOAD = 2296  # that the standard allows


@inline
def airtime(payload: int) -> int:
    """Of a frame with so many bytes."""
    bits = SERVICE_BITS + 8 * (payload + HEADERS)
    return PREAMBLE + SYMBOL * ((bits + SYMBOL_BITS - 1) // SYMBOL_BITS)


@inline
def opening(tick: int, dt: float) -> int:
    """The time at which a tick begins."""
    return int(tick * (dt * SECOND) + 0.5)
