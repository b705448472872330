"""The suffix-set tree, built depth first on an explicit stack.

The text holds all sequences, each followed by END; a suffix is an offset into it. A set is a bit mask of letter
codes. Only leaves store their suffixes, and no edge stores more than its first symbol: the rest follows from those.
"""

cimport cython
from libc.stdint cimport int32_t, uint8_t, uint64_t
from libc.stdlib cimport free, realloc
from libc.string cimport memchr, memcpy

from alignsmith.core.checks cimport *

cdef enum:
    END = 63  # The highest code that a set's 64 bits can hold.
    TERMINATOR = -1  # The symbol of an edge that only ends its suffixes.
    NO_PARENT = -1
    NODE_FIELDS = 4
    MAX_TEXT = 0x7FFFFFFF  # Suffixes are 32-bit offsets.

END_CODE = END
cdef uint64_t END_BIT = <uint64_t>1 << END

# `suffixes` is their number while a node waits, and where its subtree's are stored once it is built.
ctypedef struct Node:
    int32_t parent, symbol, depth, suffixes

# A stretch of the text, from `start` to `stop`, that reads the same some distance further on.
ctypedef struct Repeat:
    int32_t start, stop


@cython.final
@cython.internal
cdef class Stack:
    """A growing array of 32-bit integers."""

    cdef int32_t *items
    cdef Py_ssize_t size, capacity

    def __dealloc__(self):
        free(self.items)

    cdef int reserve(self, Py_ssize_t more) except -1:
        if self.size + more > self.capacity:
            grown = realloc(self.items, 2 * (self.size + more) * sizeof(int32_t))
            if grown == NULL:
                raise MemoryError
            self.items = <int32_t *>grown
            self.capacity = 2 * (self.size + more)
        return 0

    cdef int extend(self, const int32_t *values, Py_ssize_t count) except -1:
        if count:
            self.reserve(count)
            memcpy(self.items + self.size, values, count * sizeof(int32_t))
            self.size += count
        return 0

    cdef int push_node(self, Node node) except -1:
        self.reserve(NODE_FIELDS)
        memcpy(self.items + self.size, &node, sizeof(Node))
        self.size += NODE_FIELDS
        return 0

    cdef Node pop_node(self) noexcept:
        cdef Node node
        self.size -= NODE_FIELDS
        memcpy(&node, self.items + self.size, sizeof(Node))
        return node

    cdef to_array(self):
        cdef Array array = empty(INT32, self.size)
        if self.size:
            memcpy(array.data, self.items, self.size * sizeof(int32_t))
        return array.values


cdef inline uint64_t letters_at(const uint8_t *text, const int32_t *suffixes, Py_ssize_t count) noexcept:
    """The set of the letters with which the suffixes start."""
    cdef uint64_t letters = 0
    cdef Py_ssize_t k
    for k in range(count):
        letters |= <uint64_t>1 << text[suffixes[k]]
    return letters


cdef inline int32_t common_length(const uint8_t *text, int32_t first, int32_t second, Repeat *repeats) noexcept:
    """How far two places read the same.

    `repeats` keeps the last such stretch for each distance between places, since a long repeat would otherwise be
    read once for every leaf.
    """
    cdef int32_t distance = second - first
    cdef int32_t place = first
    cdef Repeat *known = repeats + distance
    while not known.start <= place < known.stop:
        if text[place] == END or text[place] != text[place + distance]:
            known[0] = Repeat(first, place)
            return place - first
        place += 1
    known.start = min(known.start, first)
    return known.stop - first


@cython.final
@cython.internal
cdef class Builder:
    """The tree so far, and the nodes that wait to be built."""

    cdef Array text, sets, repeats
    cdef int32_t max_depth
    cdef bint compact
    cdef Stack nodes, leaf_suffixes, waiting, waiting_suffixes
    # The node in hand: its suffixes, the letters that follow their common prefix, and the symbols of its children.
    cdef Stack label
    cdef uint64_t next_letters
    cdef Array symbols
    cdef Py_ssize_t branches

    def __cinit__(self, text, sets, int32_t max_depth, bint compact):
        self.text = vector(text, "text", UINT8, ANY)
        self.sets = vector(sets, "sets", UINT64, ANY)
        require(self.text.size < MAX_TEXT, "the text must be shorter than 2**31")
        require_codes(self.text.uint8, self.text.size, END + 1)
        require(not self.text.size or self.text.uint8[self.text.size - 1] == END, "the text must end with END_CODE")
        require(max_depth >= 0, "the depth must not be negative")
        cdef Py_ssize_t k
        for k in range(self.sets.size):
            require(not (<uint64_t *>self.sets.data)[k] & END_BIT, "no set may hold END_CODE")
        self.max_depth = max_depth
        self.compact = compact
        self.repeats = zeros(INT32, (self.text.size, 2))
        self.symbols = empty(INT32, self.sets.size + 1)
        self.nodes = Stack()
        self.leaf_suffixes = Stack()
        self.waiting = Stack()
        self.waiting_suffixes = Stack()
        self.label = Stack()

    cdef int push_root(self) except -1:
        cdef Stack suffixes = self.waiting_suffixes
        cdef int32_t place
        suffixes.reserve(self.text.size + 1)
        for place in range(self.text.size):
            if self.text.uint8[place] != END:
                suffixes.items[suffixes.size] = place
                suffixes.size += 1
        return self.waiting.push_node(Node(parent=NO_PARENT, symbol=TERMINATOR, depth=0, suffixes=suffixes.size))

    cdef void choose_symbols(self) noexcept:
        """Step 2's pruning. D_C lies in D_C' exactly when that holds for the letters present. Of equals the first stays."""
        cdef const uint64_t *sets = <uint64_t *>self.sets.data
        cdef uint64_t letters = self.next_letters, taken, rival_takes
        cdef Py_ssize_t set_count = self.sets.size, branches = 0, symbol, rival
        cdef bint outdone
        for symbol in range(set_count):
            taken = sets[symbol] & letters
            if not taken:
                continue
            for rival in range(set_count):
                rival_takes = sets[rival] & letters
                outdone = rival < symbol if rival_takes == taken else self.compact and not taken & ~rival_takes
                if outdone:
                    break
            else:
                self.symbols.int32[branches] = symbol
                branches += 1
        self.branches = branches

    cdef int32_t shared_length(self, int32_t depth) noexcept:
        """For how many letters past `depth` all suffixes of the label read the same, within the bound on depth."""
        cdef const int32_t *suffixes = self.label.items
        cdef Repeat *repeats = <Repeat *>self.repeats.data
        cdef int32_t shared = self.max_depth - depth, length
        cdef Py_ssize_t k
        for k in range(1, self.label.size):
            length = common_length(self.text.uint8, suffixes[0] + depth, suffixes[k] + depth, repeats)
            shared = min(shared, length)
        return shared

    cdef int32_t lengthen_edge(self, Node node) except -1:
        """Step 3: go on while a single set takes every suffix. Return the depth there, and choose the children."""
        cdef const uint8_t *text = self.text.uint8
        cdef const uint8_t *suffix
        cdef bint is_root = node.parent == NO_PARENT, must_stop, several_letters
        cdef int32_t depth = node.depth
        if self.label.size == 1 and not is_root:
            suffix = text + self.label.items[0]
            depth = min(self.max_depth, <const uint8_t *>memchr(suffix, END, text + self.text.size - suffix) - suffix)
        while True:
            allow_interrupt(self.label.size + self.sets.size)
            self.next_letters = END_BIT
            if depth < self.max_depth:
                self.next_letters = letters_at(text + depth, self.label.items, self.label.size)
            must_stop = is_root or self.next_letters & END_BIT != 0
            several_letters = self.next_letters & (self.next_letters - 1) != 0
            if must_stop or several_letters:
                self.choose_symbols()
                if must_stop or self.branches > 1:
                    return depth
                depth += 1
            else:
                depth += self.shared_length(depth)

    cdef int push_child(self, int32_t parent, int32_t symbol, int32_t depth) except -1:
        """Make a child wait, with those suffixes of the label whose letter at `depth` the symbol takes."""
        cdef uint64_t mask = END_BIT if symbol == TERMINATOR else (<uint64_t *>self.sets.data)[symbol]
        cdef const uint8_t *letters = self.text.uint8 + depth
        cdef const int32_t *label = self.label.items
        cdef Py_ssize_t count = 0, k
        self.waiting_suffixes.reserve(self.label.size)
        cdef int32_t *taken = self.waiting_suffixes.items + self.waiting_suffixes.size
        for k in range(self.label.size):
            taken[count] = label[k]
            count += mask >> letters[label[k]] & 1
        self.waiting_suffixes.size += count
        return self.waiting.push_node(Node(parent, symbol, depth if symbol == TERMINATOR else depth + 1, count))

    cdef bint build(self, Py_ssize_t max_nodes, Py_ssize_t max_suffixes) except -1:
        """Build every node, and say whether the tree kept within both limits."""
        cdef Node node
        cdef int32_t number, depth
        cdef Py_ssize_t child
        self.push_root()
        while self.waiting.size:
            if (self.nodes.size + self.waiting.size) // NODE_FIELDS > max_nodes:
                return False
            if self.leaf_suffixes.size + self.waiting_suffixes.size > max_suffixes:
                return False
            node = self.waiting.pop_node()
            self.waiting_suffixes.size -= node.suffixes
            self.label.size = 0
            self.label.extend(self.waiting_suffixes.items + self.waiting_suffixes.size, node.suffixes)
            depth = self.lengthen_edge(node)
            number = self.nodes.size // NODE_FIELDS
            self.nodes.push_node(Node(node.parent, node.symbol, depth, self.leaf_suffixes.size))
            if not self.branches:
                self.leaf_suffixes.extend(self.label.items, self.label.size)
                continue
            if self.next_letters & END_BIT:
                self.symbols.int32[self.branches] = TERMINATOR
                self.branches += 1
            for child in reversed(range(self.branches)):
                self.push_child(number, self.symbols.int32[child], depth)
                if self.waiting_suffixes.size > max_suffixes:
                    return False
        return True


def build(text, sets, max_depth, compact, Py_ssize_t max_nodes, Py_ssize_t max_suffixes):
    """Return the nodes in preorder and the leaves' suffixes, or None past either limit."""
    cdef Builder builder = Builder(text, sets, max_depth, compact)
    if not builder.build(max_nodes, max_suffixes):
        return None
    return builder.nodes.to_array().reshape(-1, NODE_FIELDS), builder.leaf_suffixes.to_array()


def subtree_ends(parents):
    """Return, for each node in preorder, the first node past its subtree."""
    cdef Array parent_of = vector(parents, "parents", INT32, ANY)
    cdef Array ends = empty(INT32, parent_of.size)
    cdef Py_ssize_t node, parent
    for node in range(ends.size):
        ends.int32[node] = node + 1
    for node in range(ends.size - 1, 0, -1):
        parent = parent_of.int32[node]
        require_index(parent, node, "a node's parent")
        ends.int32[parent] = max(ends.int32[parent], ends.int32[node])
    return ends.values


def covering_sets(text, sets, suffixes, Py_ssize_t start, Py_ssize_t stop):
    """Return, for each depth from `start` to `stop`, the first set that holds the letters of all the suffixes."""
    cdef Array codes = vector(text, "text", UINT8, ANY)
    cdef Array masks = vector(sets, "sets", UINT64, ANY)
    cdef Array places = vector(suffixes, "suffixes", INT32, ANY)
    require(0 <= start and 0 <= stop <= codes.size, "start and stop must be depths within the text")
    require_within(places.int32, places.size, 0, codes.size - stop + 1, "suffixes")
    cdef Py_ssize_t depth, symbol, k
    cdef uint64_t letters
    cdef uint8_t code
    cdef list symbols = []
    for depth in range(start, stop):
        allow_interrupt(places.size)
        letters = 0
        for k in range(places.size):
            code = codes.uint8[places.int32[k] + depth]
            require(code <= END, "the codes of the text must not exceed END_CODE")
            letters |= <uint64_t>1 << code
        for symbol in range(masks.size):
            if not letters & ~(<uint64_t *>masks.data)[symbol]:
                symbols.append(symbol)
                break
    return symbols
