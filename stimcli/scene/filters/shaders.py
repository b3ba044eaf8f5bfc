"""A user's own GLSL filter: its keys, and what the renderer needs to run it."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from stimcli.expr.graph import Value
from stimcli.files.text import read_text
from stimcli.identity import LABEL
from stimcli.keys import REQUIRED, File, Key, ListOf, Named, OneOf, Table
from stimcli.scene.pictures.files import image_of
from stimcli.scene.values.element import Element
from stimcli.scene.values.types import NUMBER

if TYPE_CHECKING:
    from stimcli.media.image_files import ImageFile

_MAX_BYTES = 2**20
_MAX_TEXTURES = 8
SHADER_TABLE = Table(
    {
        "file": Key(File(), "The file of a fragment shader, in GLSL 330.", REQUIRED),
        "uniforms": Key(
            Named(OneOf(NUMBER, ListOf(NUMBER, 1, 256))),
            "Values for the shader's uniform variables, by name.",
        ),
        "textures": Key(Named(File()), "Image files for the shader's sampler2D uniforms, by name."),
    }
)
_ONE = OneOf(File(), SHADER_TABLE)
SHADER = OneOf(*_ONE.types, ListOf(_ONE, 1, 8))


@dataclass(frozen=True)
class UserShader:
    """`place` is the spec's file and line, for errors about `uniforms` and `textures`."""

    name: str = field(metadata=LABEL)
    text: str
    place: str = field(metadata=LABEL)
    uniforms: dict[str, list[Value]]
    textures: dict[str, "ImageFile"]


def shaders_of(element: Element) -> list[UserShader]:
    given = element["shader"] or ()
    found = []
    for one in given if isinstance(given, tuple) else [given]:
        values = one if isinstance(one, dict) else {"file": one}
        uniforms = {
            name: [element.evaluate(part) for part in (value if isinstance(value, tuple) else [value])]
            for name, value in (values.get("uniforms") or {}).items()
        }
        files = values.get("textures") or {}
        if len(files) > _MAX_TEXTURES:
            raise element.error("shader", f"a shader takes at most {_MAX_TEXTURES} textures. Use fewer.")
        with element.reading("shader"):
            text = read_text(values["file"], _MAX_BYTES)
        textures = {name: image_of(element, "shader", path) for name, path in files.items()}
        found.append(
            UserShader(str(values["file"]), text, element.where.at("shader").say(""), uniforms, textures)
        )
    return found
