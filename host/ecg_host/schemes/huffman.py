"""Canonical Huffman coding of whole numbers. The code travels with the data, so every bit of it is counted.

    count | distinct symbols | for each symbol: its distance from the one before, and its code's length | the codes

Numbers outside the codes are in Elias's gamma code. Bits are a string of "0" and "1": this is for study, not speed.
"""

import heapq
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice


def encode(symbols: Sequence[int]) -> str:
    lengths = _code_lengths(Counter(map(_fold, symbols)))
    table, previous = [_gamma(len(symbols)), _gamma(len(lengths))], -1
    for symbol in sorted(lengths):
        table += [_gamma(symbol - previous - 1), _gamma(lengths[symbol])]
        previous = symbol
    codes = _canonical_codes(lengths)
    return "".join([*table, *(codes[_fold(symbol)] for symbol in symbols)])


def decode(bits: Iterator[str]) -> list[int]:
    """Take one encoded sequence from the front of `bits`."""
    count, distinct = _read_gamma(bits), _read_gamma(bits)
    lengths, symbol = {}, -1
    for _ in range(distinct):
        symbol += _read_gamma(bits) + 1
        lengths[symbol] = _read_gamma(bits)
    meanings = {code: _unfold(symbol) for symbol, code in _canonical_codes(lengths).items()}
    symbols = []
    for _ in range(count):
        code = next(bits)
        while code not in meanings:
            code += next(bits)
        symbols.append(meanings[code])
    return symbols


def _code_lengths(counts: Counter[int]) -> dict[int, int]:
    lengths = dict.fromkeys(counts, 1 if len(counts) == 1 else 0)
    trees = sorted((count, [symbol]) for symbol, count in counts.items())
    while len(trees) > 1:
        (first_count, first), (second_count, second) = heapq.heappop(trees), heapq.heappop(trees)
        for symbol in first + second:
            lengths[symbol] += 1
        heapq.heappush(trees, (first_count + second_count, first + second))
    return lengths


def _canonical_codes(lengths: dict[int, int]) -> dict[int, str]:
    codes, code, previous = {}, 0, 0
    for length, symbol in sorted((length, symbol) for symbol, length in lengths.items()):
        code <<= length - previous
        codes[symbol] = f"{code:0{length}b}"
        code, previous = code + 1, length
    return codes


def _fold(number: int) -> int:
    """0, -1, 1, -2, ... as 0, 1, 2, 3, ..."""
    return 2 * number if number >= 0 else -2 * number - 1


def _unfold(number: int) -> int:
    return -(number + 1) // 2 if number % 2 else number // 2


def _gamma(number: int) -> str:
    digits = f"{number + 1:b}"
    return "0" * (len(digits) - 1) + digits


def _read_gamma(bits: Iterator[str]) -> int:
    zeros = 0
    while next(bits) == "0":
        zeros += 1
    return int("1" + "".join(islice(bits, zeros)), 2) - 1
