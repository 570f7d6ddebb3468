import random

import pytest

from airslot.engines.mqtt.fragmentation import FRAGMENT_BYTES, Defragmenter, fragment
from airslot_protocol.errors import ProtocolError

FIRST, SECOND = (random.Random(seed).randbytes(2 * FRAGMENT_BYTES + 1) for seed in (1, 2))


def test_small_envelope_travels_as_it_is():
    assert fragment(b"{}") == [b"{}"]
    assert Defragmenter().whole(b"{}") == b"{}"


def test_pieces_may_be_mixed_repeated_and_out_of_order():
    (a, b, c), (x, y, z), defragmenter = fragment(FIRST), fragment(SECOND), Defragmenter()
    wholes = [defragmenter.whole(part) for part in (c, x, a, a, z, y, b)]
    assert wholes == [None] * 5 + [SECOND, FIRST]


def test_damaged_piece_is_noticed():
    (a, b, c), defragmenter = fragment(FIRST), Defragmenter()
    assert [defragmenter.whole(a), defragmenter.whole(b[:-1])] == [None, None]
    with pytest.raises(ProtocolError, match="do not belong together"):
        defragmenter.whole(c)
