"""Damaging a file at random, with a taste for what parsers trip over."""

import re

_TOKENS = (
    *b"\" ' , ; . : - + e # ! % [ ] ( ) 0 -0 nan inf 1e308 -1e308 1e-320 1e15 99999999999999999999 4294967296".split(),
    *b"00:00 99:99:99 0000-00-00 31/12/9999 1.2.3 +24:00 Z PM -> Hz mV ms fs=0 dt=1e-99s Unit,V".split(),
    *(b"\n", b"\r", b"\t", b" ", b"\0", b"\xff\xfe", "²".encode(), "٣".encode(), "\u2028".encode(), b"\x1c", b""),
)


def mutated(data, rng):
    for _ in range(rng.choice((1, 1, 2, 3, 8))):
        data = _change(data, rng)
    return data


def _change(data, rng):
    at = int(len(data) * rng.random() ** 3)  # the head decides most
    token, lines = rng.choice(_TOKENS), data.splitlines(keepends=True) or [b""]
    line = int(len(lines) * rng.random() ** 2)
    match rng.randrange(10):
        case 0:
            return data[:at] + token + data[at:]
        case 1:
            return data[:at] + token + data[at + len(token) :]
        case 2:
            return data[:at] + data[at + rng.randrange(1, 200) :]
        case 3:
            return data[:at] + rng.randbytes(1) + data[at + 1 :]
        case 4:
            return data[:at] + re.sub(rb"[\d.]+", token, data[at:], count=rng.choice((1, 1, 2, 50)))
        case 5:
            return data.replace(data[at : at + rng.randrange(1, 3)] or b"0", token)
        case 6:
            return b"".join(lines[: line + 1])
        case 7:
            return b"".join(lines[:line] + lines[line : line + rng.randrange(1, 5)] * rng.randrange(30) + lines[line:])
        case 8:
            return b"".join(lines[:line] + rng.sample(lines[line:], len(lines) - line))
    return b"".join(lines[:1] + [text for text in lines[1:] if rng.random() < 0.3])
