from time import ticks_us


def now_us():
    """Under QEMU a reading that meets SysTick's reload is a millisecond out, so two must agree."""
    while True:
        first, second = ticks_us(), ticks_us()
        if 0 <= second - first < 500:
            return second
