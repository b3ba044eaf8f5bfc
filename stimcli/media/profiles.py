"""Whether a picture says that it is sRGB. stimcli converts no colours, so anything else is reported."""

import io
from functools import lru_cache

import numpy as np

from stimcli.errors import Notice

# The levels by which two versions of the sRGB profile may differ.
_ALIKE = 3
# H.273's codes for primaries that are well beyond sRGB's, and for curves of a high dynamic range.
WIDE_PRIMARIES = {9: "BT.2020", 10: "XYZ", 11: "DCI-P3", 12: "Display P3"}
HDR_CURVES = {16: "PQ", 18: "HLG"}


def not_srgb(what: str) -> Notice:
    return Notice(
        "colour-profile",
        f"it has {what}, which is ignored, so its colours or contrast are not as meant, even with decode = "
        '"srgb". Convert it to sRGB, or remove that from the file.',
    )


@lru_cache(maxsize=16)
def profile_notices(data: bytes) -> list[Notice]:
    """An ICC profile is judged by what it does to colours, and not by its name."""
    from PIL import Image, ImageCms

    try:
        profile = ImageCms.ImageCmsProfile(io.BytesIO(data))
        name, space = (
            " ".join((profile.profile.profile_description or "").split()),
            profile.profile.xcolor_space,
        )
        steps = np.arange(0, 256, 17, dtype=np.uint8)
        colours = (
            steps[None] if space == "GRAY" else np.stack(np.meshgrid(*[steps] * 3), -1).reshape(1, -1, 3)
        )
        if space in ("GRAY", "RGB "):
            srgb, intent = ImageCms.createProfile("sRGB"), ImageCms.Intent.RELATIVE_COLORIMETRIC
            shown = ImageCms.profileToProfile(Image.fromarray(colours), profile, srgb, intent, "RGB")
            if np.abs(np.asarray(shown, int) - np.atleast_3d(colours)).max() <= _ALIKE:
                return []
    except (OSError, ValueError, ImageCms.PyCMSError):
        return [not_srgb("a colour profile that cannot be read")]
    return [not_srgb(f'the colour profile "{name[:60]}"')]
