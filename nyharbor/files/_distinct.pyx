# cython: language_level=3, boundscheck=False, wraparound=False, initializedcheck=False
# cython: auto_pickle=False
"""Numbers the distinct values of a column in one pass over its Arrow buffers.

`distinct.py` gives the same answer without a compiler, in several times as long.
"""

cimport cython
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcmp, memcpy

import sys

import numpy as np

# The three structures of Arrow's C interface.
cdef struct Schema:
    const char* format
    const char* name
    const char* metadata
    int64_t flags
    int64_t n_children
    void* children
    void* dictionary
    void (*release)(Schema*) noexcept nogil
    void* private_data

cdef struct Array:
    int64_t length
    int64_t null_count
    int64_t offset
    int64_t n_buffers
    int64_t n_children
    const uint8_t** buffers
    void* children
    void* dictionary
    void (*release)(Array*) noexcept nogil
    void* private_data

cdef struct Stream:
    int (*get_schema)(Stream*, Schema*) noexcept nogil
    int (*get_next)(Stream*, Array*) noexcept nogil
    void* get_last_error
    void* release
    void* private_data

cdef extern from *:
    """
    #if defined(__GNUC__)
    #define fetch_ahead(address) __builtin_prefetch(address)
    #else
    #define fetch_ahead(address) ((void)0)
    #endif
    """
    void fetch_ahead(const void* address) noexcept nogil

# A number's bytes, or a text's view: its length, then its first 12 bytes. A longer text keeps
# four of them, and has its address in `high`. Null is 0 and all ones, which nothing else is.
cdef struct Key:
    uint64_t low
    uint64_t high

# Open addressing: a slot has one more than a value's code, or 0.
cdef struct Slots:
    int32_t* codes
    Key* keys
    int bits
    uint32_t inline_bytes

cdef enum:
    TEXT_WIDTH = 16
    INLINE_BYTES = 12
    FIRST_BITS = 13
    BLOCK_ROWS = 256
    LONGEST_BARE = 64

cdef uint64_t MIXER = 0x9E3779B97F4A7C15

_WIDTHS = {b"c": 1, b"C": 1, b"s": 2, b"S": 2, b"i": 4, b"I": 4, b"f": 4}
_WIDTHS |= {b"l": 8, b"L": 8, b"g": 8, b"vu": TEXT_WIDTH}


def numbered_rows(series, Py_ssize_t rows, Py_ssize_t chunks):
    """As in `distinct.py`, or None for a type that is not handled here."""
    capsule = series.__arrow_c_stream__()
    cdef Stream* stream = <Stream*>PyCapsule_GetPointer(capsule, "arrow_array_stream")
    cdef Schema schema
    if stream.get_schema(stream, &schema):
        return None
    cdef int width = 0 if schema.dictionary else _WIDTHS.get(<bytes>schema.format, 0)
    schema.release(&schema)
    if not width or not 0 < rows < 2**29 or sys.byteorder != "little":
        return None
    cdef Table table = Table(rows, width)
    # Keys point into every chunk, so none is released before the end.
    cdef Array* arrays = <Array*>calloc(chunks, sizeof(Array))
    if not arrays:
        raise MemoryError
    cdef Py_ssize_t chunk
    try:
        for chunk in range(chunks):
            if stream.get_next(stream, &arrays[chunk]) or not arrays[chunk].release:
                break
            if arrays[chunk].length > rows - table.done:
                return None
            table.add_chunk(&arrays[chunk])
        if table.done < rows:
            return None
        return np.asarray(table.codes), np.array(table.starts[:table.count]), table.are_bare()
    finally:
        for chunk in range(chunks):
            if arrays[chunk].release:
                arrays[chunk].release(&arrays[chunk])
        free(arrays)


@cython.final
cdef class Table:
    """The values seen so far, and the codes of the rows that are `done`."""

    cdef int32_t[::1] slots, codes, starts
    cdef uint64_t[:, ::1] keys
    cdef int bits, width
    cdef int32_t count, done

    def __init__(self, Py_ssize_t rows, int width):
        self.codes, self.width = np.empty(rows, np.int32), width
        self.starts, self.keys = np.empty(0, np.int32), np.empty((0, 2), np.uint64)
        self.resize(FIRST_BITS)

    cdef resize(self, int bits):
        """Empty slots, and room for as many values as would fill half of them."""
        starts, keys = np.empty(1 << bits - 1, np.int32), np.empty((1 << bits - 1, 2), np.uint64)
        starts[:self.count], keys[:self.count] = self.starts[:self.count], self.keys[:self.count]
        self.starts, self.keys = starts, keys
        self.slots, self.bits = np.zeros(1 << bits, np.int32), bits

    cdef add_chunk(self, Array* array):
        cdef Key[BLOCK_ROWS] keys
        cdef int64_t first = 0, size
        with nogil:
            while first < array.length:
                size = min(array.length - first, BLOCK_ROWS)
                if 2 * (self.count + size) > <int64_t>1 << self.bits:
                    with gil:
                        self.grow()
                if self.width == TEXT_WIDTH:
                    read_texts(array, array.offset + first, size, keys)
                else:
                    read_numbers(array, array.offset + first, size, self.width, keys)
                self.add_keys(keys, size)
                first += size

    cdef void add_keys(self, Key* given, int64_t size) noexcept nogil:
        """The fields are copied, so that the compiler may keep them in registers."""
        cdef Slots slots = self.as_slots()
        cdef int32_t* codes = &self.codes[self.done]
        cdef int32_t count = self.count, n
        cdef int32_t* slot
        cdef uint64_t[BLOCK_ROWS] places
        for n in range(size):
            places[n] = place_of(slots, given[n].low, given[n].high)
            fetch_ahead(slots.codes + places[n])
        for n in range(size):
            slot = slot_of(slots, given[n].low, given[n].high, places[n])
            if not slot[0]:
                slots.keys[count], self.starts[count] = given[n], self.done + n
                count += 1
                slot[0] = count
            codes[n] = slot[0] - 1
        self.count, self.done = count, self.done + size

    cdef Slots as_slots(self) noexcept nogil:
        cdef uint32_t inline_bytes = INLINE_BYTES if self.width == TEXT_WIDTH else ~<uint32_t>0
        return Slots(&self.slots[0], <Key*>&self.keys[0, 0], self.bits, inline_bytes)

    cdef grow(self):
        """Sixteen times as large, or as large as the rows can need."""
        cdef int32_t code
        self.resize(min(self.bits + 4, (2 * (len(self.codes) + BLOCK_ROWS)).bit_length()))
        cdef Slots slots = self.as_slots()
        cdef Key key
        for code in range(self.count):
            key = slots.keys[code]
            slot_of(slots, key.low, key.high, place_of(slots, key.low, key.high))[0] = code + 1

    cdef bint are_bare(self) noexcept:
        cdef int32_t code
        cdef uint32_t n, length
        cdef const uint8_t* text
        cdef Key* key
        cdef bint is_odd = False
        for code in range(self.count if self.width == TEXT_WIDTH else 0):
            key = <Key*>&self.keys[code, 0]
            length = <uint32_t>key.low
            text = <uint8_t*><size_t>key.high if length > INLINE_BYTES else <uint8_t*>key + 4
            is_odd |= (length == 0 and key.high == 0) or length > LONGEST_BARE
            for n in range(length):
                is_odd |= <uint8_t>(text[n] - ord("(")) > ord("~") - ord("(")
        return not is_odd


cdef inline uint64_t validity(Array* array, int64_t row) noexcept nogil:
    """All ones or all zeros, since a branch on nulls would often be mispredicted."""
    if not array.buffers[0]:
        return ~<uint64_t>0
    return -<uint64_t>(array.buffers[0][row >> 3] >> (row & 7) & 1)


cdef void read_texts(Array* array, int64_t first, int64_t size, Key* keys) noexcept nogil:
    cdef const uint64_t* views = <const uint64_t*>array.buffers[1] + 2 * first
    cdef uint64_t valid, low, high
    cdef int64_t n
    for n in range(size):
        valid = validity(array, first + n)
        low, high = views[2 * n] & valid, views[2 * n + 1] | ~valid
        if <uint32_t>low > INLINE_BYTES:
            high = <uint64_t><size_t>(array.buffers[2 + <uint32_t>high] + (high >> 32))
        keys[n].low, keys[n].high = low, high


cdef void read_numbers(Array* array, int64_t first, int64_t size, int width, Key* keys) noexcept nogil:
    cdef const uint8_t* cells = array.buffers[1]
    cdef uint64_t valid, low
    cdef int64_t n
    for n in range(size):
        if width == 8:
            low = (<const uint64_t*>cells)[first + n]
        elif width == 4:
            low = (<const uint32_t*>cells)[first + n]
        else:
            low = (<const uint16_t*>cells)[first + n] if width == 2 else cells[first + n]
        valid = validity(array, first + n)
        keys[n].low, keys[n].high = low & valid, ~valid


cdef inline uint64_t place_of(Slots slots, uint64_t low, uint64_t high) noexcept nogil:
    cdef uint32_t length = <uint32_t>low, done = 0
    cdef uint64_t word
    if length > slots.inline_bytes:
        while done < length:
            memcpy(&word, <const uint8_t*><size_t>high + min(done, length - 8), 8)
            low, done = mixed(low, word), done + 8
        high = 0
    return ((mixed(0, low) ^ high) * MIXER) >> (64 - slots.bits)


cdef inline int32_t* slot_of(Slots slots, uint64_t low, uint64_t high, uint64_t place) noexcept nogil:
    """The slot that has this value, or the empty one where it belongs."""
    cdef Key* other
    while slots.codes[place]:
        other = &slots.keys[slots.codes[place] - 1]
        if other.low == low and (
            other.high == high
            or <uint32_t>low > slots.inline_bytes
            and not memcmp(<void*><size_t>other.high, <void*><size_t>high, <uint32_t>low)
        ):
            break
        place = (place + 1) & ((<uint64_t>1 << slots.bits) - 1)
    return &slots.codes[place]


cdef inline uint64_t mixed(uint64_t state, uint64_t word) noexcept nogil:
    state = (state ^ word) * MIXER
    return state ^ state >> 32
