"""The process's offscreen OpenGL context, and its compiled shaders."""

import ctypes
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from typing import Any

from stimcli.errors import StimError
from stimcli.render import cards
from stimcli.render.shader_text import PROMISED_VECTORS

_KEPT_PROGRAMS = 256
_SOFTWARE = ("llvmpipe", "softpipe", "swiftshader", "software", "basic render")
_REMEDIES = {
    "linux": (
        "Install Mesa: `sudo apt install libegl1 libgl1 libgl1-mesa-dri` on Debian or Ubuntu, or "
        "`sudo dnf install mesa-libEGL mesa-libGL mesa-dri-drivers` on Fedora. No display is needed."
    ),
    "win32": "Install the graphics card's driver; or, with none or over Remote Desktop, Mesa's opengl32.dll.",
    "darwin": "Run it in a session that is logged in at the screen.",
}


_forks: list[None] = []


def is_forked() -> bool:
    """Whether this process is a fork of one that has drawn. The driver's threads are gone, so it cannot."""
    return bool(_forks)


def _refuse_fork() -> None:
    if is_forked():
        raise StimError(
            "This process was forked after its parent had drawn, and OpenGL does not survive a fork. Use "
            'stimcli.dataset, which works here, or start processes with the method "spawn".'
        )


def _is_software(context: Any) -> bool:
    return any(word in context.info["GL_RENDERER"].lower() for word in _SOFTWARE)


def new_context(device: int | None) -> Any:
    """On one of EGL's devices, or else on the system's own choice. glcontext raises plain exceptions."""
    import moderngl

    # Distributions ship the unversioned library names only in their development packages.
    egl = {"backend": "egl", "libgl": "libGL.so.1", "libegl": "libEGL.so.1", "device_index": device}
    settings: dict[str, Any] = {} if device is None else egl
    return moderngl.create_context(require=330, standalone=True, **settings)


def _create() -> tuple[Any, int | None]:
    """A context, and the number of its device."""
    _refuse_fork()
    if sys.platform != "win32":
        os.register_at_fork(after_in_child=lambda: _forks.append(None))
    is_chosen, attempts, reasons = cards.chosen_card() is not None, list[int | None]([None]), []
    if sys.platform == "linux":
        # With no DISPLAY, or an empty one, glcontext would go to display 0, which may be another user's.
        attempts = [*cards.device_order(), *[None] * bool(os.environ.get("DISPLAY") and not is_chosen)]
    for device in attempts:
        try:
            context = new_context(device)
        except Exception as error:
            reasons.append(str(error).strip())
            continue
        # Mesa lists a card that it has no driver for, and then draws in software.
        poses = device is not None and cards.devices()[device:][:1] == [True] and _is_software(context)
        if is_chosen or not poses or all(cards.devices()):
            return context, device
        context.release()
    remedy = _REMEDIES.get(sys.platform, "Install a driver for OpenGL 3.3.")
    remedy = "Change STIMCLI_CARD, or unset it." if is_chosen else remedy
    raise StimError(f"No usable OpenGL 3.3 ({reasons[0]}). {remedy} `stimcli check` works without it.")


class Graphics:
    def __init__(self) -> None:
        self.context, self.device = _create()
        self.context.gc_mode = "context_gc"
        self.renderer: str = self.context.info["GL_RENDERER"]
        self.version: str = self.context.info["GL_VERSION"]
        self.software = _is_software(self.context)
        self.largest: int = self.context.info["GL_MAX_TEXTURE_SIZE"]
        # The vectors that a vertex shader can hand on, less its position, a point's size and the grid.
        parts = min(
            self.context.info[f"GL_MAX_{side}_COMPONENTS"] for side in ("VERTEX_OUTPUT", "FRAGMENT_INPUT")
        )
        self.handed: int = parts // 4 - 3 if self.software else PROMISED_VECTORS
        self.flush = self._flush_function()
        self.compiled = 0
        self.program = lru_cache(_KEPT_PROGRAMS)(self._compile)
        self._entered = 0

    def _flush_function(self) -> Callable[[], object]:
        """glFlush, which moderngl lacks. It sets the driver to work while Python goes on."""
        try:
            address = self.context.mglo._context.load_opengl_function("glFlush")
        except AttributeError:
            address = 0
        return getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)(None)(address) if address else lambda: None

    @contextmanager
    def current(self) -> Iterator[Any]:
        """The context, made current: a window may have taken the thread since it was last used."""
        import moderngl

        _refuse_fork()
        if not self._entered:
            self.context.__enter__()
            # Reading the last error clears it, so that only this block's own are found below.
            _ = self.context.error
            # Objects that Python has let go of are released here, where the context is sure to be current.
            while self.context.objects:
                dropped = self.context.objects.popleft()
                if not isinstance(dropped, moderngl.InvalidObject):
                    dropped.release()
        self._entered += 1
        try:
            yield self.context
            # OpenGL skips a call that it refuses, which would leave some other picture in its place.
            if (refusal := self.context.error) != "GL_NO_ERROR":
                raise moderngl.Error(refusal)
        except moderngl.Error as error:
            raise StimError(
                f"OpenGL ({self.renderer}) failed: {str(error)[:2000]}\nTry `stimcli doctor`."
            ) from None
        finally:
            self._entered -= 1
            if not self._entered:
                self.context.__exit__(None, None, None)

    def _compile(self, vertex: str, fragment: str) -> Any:
        """A compiled program. Its `extra` is a vertex array with no attributes."""
        program = self.context.program(vertex_shader=vertex, fragment_shader=fragment)
        program.extra = self.context.vertex_array(program, [])
        self.compiled += 1
        return program

    def texture(self, size: tuple[int, int], components: int, dtype: str) -> Any:
        if max(size) > self.largest:
            raise StimError(
                f"{self.renderer} holds textures of up to {self.largest} px a side, and {max(size)} are "
                "needed. Use a smaller screen or picture."
            )
        texture = self.context.texture(size, components, dtype=dtype)
        texture.filter = self.context.NEAREST, self.context.NEAREST
        return texture


@cache
def graphics() -> Graphics:
    return Graphics()


def can_draw() -> bool:
    try:
        return bool(graphics()) and not is_forked()
    except StimError:
        return False
