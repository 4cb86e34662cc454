"""From timer ticks to frames: the callback, its ring, the notch and the framing."""
