"""The records of an event file. TensorBoard's own writer sums an image byte by byte in Python."""

import struct
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

_POLYNOMIAL, _ONES, _MASK = 0x82F63B78, 0xFFFFFFFF, 0xA282EAD8
_BLOCK = 1024  # bytes


def event_record(event: bytes) -> bytes:
    """A length, a checksum, the event and a checksum."""
    return _header(len(event)) + event + _checksum(event)


@lru_cache(maxsize=256)
def _header(size: int) -> bytes:
    length = struct.pack("<Q", size)
    return length + _checksum(length)


def _checksum(data: bytes) -> bytes:
    """CRC-32C, masked as TensorFlow does. It is linear, so a block's bytes add up on their own."""
    crc, table = _ONES, _table()
    for first in range(0, len(data), _BLOCK):
        block = data[first : first + _BLOCK]
        size = len(block)
        mixed = (int.from_bytes(block, "little") ^ crc).to_bytes(max(size, 4), "little")
        terms = table[np.arange(size)[::-1], np.frombuffer(mixed[:size], np.uint8)]
        crc = int(np.bitwise_xor.reduce(terms)) ^ (crc >> 8 * size)
    crc ^= _ONES
    return struct.pack("<I", ((crc >> 15 | crc << 17) + _MASK) & _ONES)


@cache
def _table() -> NDArray[np.uint32]:
    """[n, byte]: the CRC of a byte that n zeros follow."""
    rows = [np.arange(256, dtype=np.uint32)]
    for _ in range(8):
        rows[0] = rows[0] >> 1 ^ (rows[0] & 1) * np.uint32(_POLYNOMIAL)
    while len(rows) < _BLOCK:
        rows.append(rows[-1] >> 8 ^ rows[0][rows[-1] & 255])
    return np.stack(rows)
