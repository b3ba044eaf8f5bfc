"""Choosing among several graphics cards. Only Linux's EGL lets a program do that."""

import ctypes
import os
import sys
from contextlib import suppress
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_int, c_uint, c_void_p
from functools import cache

from stimcli.errors import InputError

_MOST, _EGL_EXTENSIONS = 64, 0x3055
# This process's place among those of --jobs.
turn = 0


@cache
def devices() -> list[bool]:
    """For each that EGL has, whether it says that it is a card, and not a software renderer."""
    with suppress(OSError, AttributeError):
        find = ctypes.CDLL("libEGL.so.1").eglGetProcAddress
        find.restype, find.argtypes = c_void_p, [c_char_p]
        listing, asking = find(b"eglQueryDevicesEXT"), find(b"eglQueryDeviceStringEXT")
        found, count = (c_void_p * _MOST)(), c_int()
        if (
            listing
            and asking
            and CFUNCTYPE(c_uint, c_int, c_void_p, POINTER(c_int))(listing)(_MOST, found, count)
        ):
            ask = CFUNCTYPE(c_char_p, c_void_p, c_int)(asking)
            return [b"software" not in (ask(each, _EGL_EXTENSIONS) or b"") for each in found[: count.value]]
    return []


def chosen_card() -> int | None:
    if not (text := os.environ.get("STIMCLI_CARD", "").strip()):
        return None
    if sys.platform != "linux":
        raise InputError(
            f'STIMCLI_CARD is "{text}", but only Linux lets stimcli choose. Unset it, and choose the card '
            "for Python in the system's graphics settings."
        )
    if text not in map(str, range(len(devices()))):
        raise InputError(
            f'STIMCLI_CARD is "{text[:40]}", but must be one of the numbers that `stimcli doctor` lists. '
            "Change it, or unset it."
        )
    return int(text)


def device_order() -> list[int]:
    """Those to try: the cards, from this process's turn on, and then the software renderers."""
    if (chosen := chosen_card()) is not None:
        return [chosen]
    cards = [number for number, is_card in enumerate(devices()) if is_card]
    first = turn % max(len(cards), 1)
    return [*cards[first:], *cards[:first], *(n for n in range(len(devices()) or 1) if n not in cards)]
