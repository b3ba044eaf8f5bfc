"""Which video codec each format has, and its settings."""

from dataclasses import dataclass, field

from stimcli.export.formats.header import FileHeader
from stimcli.files.formats import FORMATS

# The frames from one key frame to the next, as each encoder has it by default.
_LONGEST_CLIP = {"ffv1": 1, "qtrle": 12, "libvpx-vp9": 128, "libx264": 250, "libx264rgb": 250}


@dataclass(frozen=True)
class EncoderSettings:
    container: str
    codec: str
    pixels: str
    options: dict[str, str] = field(default_factory=dict)
    # The most by which a frame's packet may come after its place, where B-frames change the order.
    delay: int = 0

    @property
    def subsampled(self) -> bool:
        return self.pixels.endswith("420p")

    @property
    def longest_clip(self) -> int:
        return _LONGEST_CLIP.get(self.codec, 1)


def settings(
    extension: str,
    *,
    exact: bool = False,
    grey: bool = False,
    bits: int = 8,
    small: bool = False,
    alpha: bool = False,
) -> EncoderSettings:
    """How a format is encoded. `grey` and `alpha` say that frames have one channel, or four."""
    container = FORMATS[extension].container
    if extension in (".mkv", ".avi"):
        pixels = f"{'gray' if grey else 'gbrp'}{bits}le" if bits > 8 else ("gray" if grey else "bgr0")
        return EncoderSettings(container, "ffv1", pixels, {"level": "3", "slicecrc": "1", "g": "1"})
    if extension == ".webm":
        speed = {"deadline": "realtime", "cpu-used": "6", "row-mt": "1", "lag-in-frames": "0"}
        if exact:
            # FFmpeg counts RGB with alpha as experimental, since few players have it.
            options = {"lossless": "1", **speed, **({"strict": "experimental"} if alpha else {})}
            return EncoderSettings(container, "libvpx-vp9", "gbrap" if alpha else "gbrp", options)
        quality = {"crf": "30", "b": "0", "qmax": "36"} if small else {"crf": "8", "b": "0", "qmax": "12"}
        return EncoderSettings(
            container, "libvpx-vp9", "yuva420p" if alpha else "yuv420p", {**quality, **speed}
        )
    if small and not exact:
        # A constant quantiser leaves a pattern half the error that x264's rate control does.
        options = {
            "preset": "veryfast",
            "qp": "23",
            "bf": "5",
            "x264-params": "b-adapt=0:weightp=0:scenecut=0",
        }
        return EncoderSettings(container, "libx264", "yuv420p", options, delay=2)
    if not exact:
        # With its usual rate control and B-frames, x264 lets a grating's contrast vary by several percent
        # from frame to frame. Its usual dead zones round towards no contrast.
        steady = "deadzone-inter=12:deadzone-intra=4"
        # At this quality these four cost a quarter of the time, and change neither error nor size.
        quick = "partitions=none:no-deblock=1:weightp=0:scenecut=0"
        options = {"preset": "superfast", "qp": "12", "bf": "0", "x264-params": f"{steady}:{quick}"}
        return EncoderSettings(container, "libx264", "yuv420p", options)
    if extension == ".mov":
        return EncoderSettings(container, "qtrle", "rgb24")
    return EncoderSettings(container, "libx264rgb", "rgb24", {"preset": "ultrafast", "qp": "0"})


def settings_for(header: FileHeader) -> EncoderSettings:
    return settings(
        header.extension,
        exact=header.exact,
        grey=header.grey,
        bits=header.bits,
        small=header.small,
        alpha=header.alpha,
    )
