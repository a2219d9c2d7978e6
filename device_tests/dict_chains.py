"""Looks into a Dict's memory, so that firmware needs no function for it. It follows table.h."""

import struct

import uctypes

WORD = struct.calcsize("P")
EMPTY = 4  # MP_OBJ_SENTINEL


def _word(address, index):
    return struct.unpack("P", uctypes.bytes_at(address + index * WORD, WORD))[0]


def _length_from(link):
    length = 0
    while link != EMPTY:
        length, link = length + 1, _word(link, 0)
    return length


def longest_chain(table):
    buckets = _word(id(table), 1)
    lengths = [_length_from(_word(buckets, 1 + i)) for i in range(_word(buckets, 0))]
    assert sum(lengths) == len(table), "the table's layout has changed"
    return max(lengths)
