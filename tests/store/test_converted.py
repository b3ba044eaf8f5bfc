from contextlib import ExitStack, nullcontext
from pathlib import Path

import numpy as np
import pytest
from simulated import Counting

from stimcli.display.finish import Finisher
from stimcli.display.output import Output, Photodiode
from stimcli.errors import InputError
from stimcli.store import cache
from stimcli.store.converted import convert_ahead
from stimcli.store.sequence import open_sequence, write_sequence

COLOR = Output(packing="color++")


@pytest.fixture
def stack():
    with ExitStack() as opened:
        yield opened


def sequence(stack, output=COLOR, shape=(4, 6, 3), seed=0):
    """Six frames, of which two are distinct and all but one repeat. All have one digest."""
    source = Counting(6, (6, 4), output=output, photodiode=Photodiode(size=(1, 1), on="frames"))
    raws = np.random.default_rng(seed).integers(0, 65281, (2, *shape), np.uint16)
    source.raw, source.raw_key = lambda n: raws[n // 5], lambda n: n // 5
    with open(f"{seed}.stim", "wb") as file:
        write_sequence(source, file)
    return stack.enter_context(open_sequence(f"{seed}.stim"))


def ahead(source, stack):
    sources, notices = convert_ahead({"a": source}, stack, lambda *_: nullcontext(lambda _: None))
    return sources["a"], notices


def frames(source):
    return [source.frame(n) for n in range(6)]


@pytest.mark.parametrize("shape", [(4, 6), (4, 6, 3)])
@pytest.mark.parametrize("output", [COLOR, Output(dither="bit-stealing")])
def test_each_distinct_frame_is_converted_once_and_never_while_playing(stack, monkeypatch, output, shape):
    source, calls, convert = sequence(stack, output, shape), [], Finisher.convert
    expected = frames(source)
    monkeypatch.setattr(Finisher, "convert", lambda self, raw: calls.append(1) or convert(self, raw))
    for _ in range(2):
        quick, notices = ahead(source, stack)
        assert np.array_equal(frames(quick), expected)
        assert (len(calls), notices, quick.info) == (2, [], source.info)


def test_the_patch_is_never_drawn_on_a_frame_that_is_shared(stack):
    source = sequence(stack, Output(bits=16))
    raws = [source.raw(n) for n in range(6)]
    assert [frame[0, 0, 0] for frame in frames(source)] == [65535, 0] * 3
    assert np.array_equal([source.raw(n) for n in range(6)], raws) and 0 < raws[5][0, 0, 0] < 65535


def test_a_frame_that_is_read_in_parts_is_whole_and_checked(stack):
    source, raw = Counting(1, (1000, 800)), np.random.default_rng(0).integers(0, 65536, (800, 1000, 3), "u2")
    source.raw = lambda n: raw
    with open("a.stim", "w+b") as file:
        write_sequence(source, file)
        file.flush()
        stored = stack.enter_context(open_sequence("a.stim"))
        assert np.array_equal(stored.raw(0), raw)
        file.seek(4_000_000)
        file.write(bytes(8))
    with pytest.raises(InputError, match="frame 0 fails its checksum"):
        stored.raw(0)


def test_other_pixels_under_one_digest_have_their_own_entry(stack):
    for seed in range(2):
        source = sequence(stack, seed=seed)
        assert np.array_equal(frames(ahead(source, stack)[0]), frames(source))


def test_an_entry_is_kept_while_in_use_and_made_again_if_damaged(stack):
    source = sequence(stack)
    with ExitStack() as playing:
        ahead(source, playing)
        assert cache.prune(0) == []
    (entry,) = cache.entries()
    data = bytearray(entry.path.read_bytes())
    data[30] ^= 1
    entry.path.write_bytes(data)
    with ExitStack() as playing:
        assert np.array_equal(frames(ahead(source, playing)[0]), frames(source))
    assert len(cache.prune(0)) == 1


def test_a_sequence_still_plays_where_the_cache_cannot_be_written(stack, monkeypatch):
    Path("file").touch()
    monkeypatch.setenv("STIMCLI_CACHE", "file")
    source = sequence(stack)
    quick, notices = ahead(source, stack)
    assert (quick, [notice.code for notice in notices]) == (source, ["not-converted"])


def test_colour_in_mono_plus_plus_is_refused_before_playing(stack):
    with pytest.raises(InputError, match="grey only"):
        ahead(sequence(stack, Output(packing="mono++")), stack)
