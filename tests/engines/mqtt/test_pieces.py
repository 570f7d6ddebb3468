import random

import pytest

from airslot.engines.mqtt.pieces import PIECE_BYTES, Pieces, cut
from airslot_protocol.errors import ProtocolError

FIRST, SECOND = (random.Random(seed).randbytes(2 * PIECE_BYTES + 1) for seed in (1, 2))


def test_small_envelope_travels_as_it_is():
    assert cut(b"{}") == [b"{}"]
    assert Pieces().whole(b"{}") == b"{}"


def test_pieces_may_be_mixed_repeated_and_out_of_order():
    (a, b, c), (x, y, z), pieces = cut(FIRST), cut(SECOND), Pieces()
    wholes = [pieces.whole(piece) for piece in (c, x, a, a, z, y, b)]
    assert wholes == [None] * 5 + [SECOND, FIRST]


def test_damaged_piece_is_noticed():
    (a, b, c), pieces = cut(FIRST), Pieces()
    assert [pieces.whole(a), pieces.whole(b[:-1])] == [None, None]
    with pytest.raises(ProtocolError, match="do not belong together"):
        pieces.whole(c)
