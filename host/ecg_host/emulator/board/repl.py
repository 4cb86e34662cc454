"""Where a board lands once `main.py` has ended."""


def run_repl(world, console):
    """Returns when the user asks for a soft reset."""
    console.interrupt_byte = -1
    console.write(b"MicroPython on an emulated board\r\n>>> ")
    while 4 not in list(console.incoming):
        world.sleep_us(10_000)
