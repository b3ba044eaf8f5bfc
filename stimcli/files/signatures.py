"""A file's format, from its first bytes and whatever its name."""

import re
from pathlib import Path

_SIGNATURES = {
    "PNG": rb"\x89PNG",
    "JPEG": rb"\xff\xd8\xff",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "BMP": rb"BM.{12}[\x0c-\x7c]\0\0\0",
    "GIF": rb"GIF8[79]a",
    "WebP": rb"RIFF....WEBP",
    "PPM": rb"P[1-6f]\s",
    "NumPy": rb"\x93NUMPY",
    "MATLAB 7.3": rb"MATLAB( 7\.3|.{118}(\0\x02IM|\x02\0MI))",
    "MATLAB": rb"MATLAB.{118}(\0\x01IM|\x01\0MI)",
    "Octave": rb"# Created by Octave|# name:|Octave-1-",
    "stimcli sequence": rb"\x89STIM",
    "AVIF": rb"....ftypavi[fs]",
    "HEIF": rb"....ftyp(hei[cxms]|hev[cx]|m[is]f1)",
    "MP4 or QuickTime": rb"....(ftyp|moov|mdat|wide)",
    "Matroska or WebM": rb"\x1a\x45\xdf\xa3",
    "AVI": rb"RIFF....AVI ",
    "WMV": rb"\x30\x26\xb2\x75",
    "bare H.264 or HEVC": rb"\0\0\0\x01[\x06\x09\x27\x40\x46\x47\x67]",
    "JPEG 2000": rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51",
    "JPEG XL": rb"\0\0\0\x0cJXL |\xff\x0a",
    "OpenEXR": rb"\x76\x2f\x31\x01",
    "Photoshop": rb"8BPS",
    "PDF": rb"%PDF",
    "PostScript": rb"%!PS",
    "SVG": rb".*<svg",
    "HDF5": rb"\x89HDF",
    "ZIP or .npz": rb"PK\x03\x04",
    "DICOM": rb".{128}DICM",
    "WAV": rb"RIFF....WAVE",
    "Git LFS": rb"version https://git-lfs",
    "empty": rb"\Z",
    "QOI": rb"qoif",
    "Sun raster": rb"\x59\xa6\x6a\x95",
    # These two have no mark of their own, and are known by the values that their headers may hold.
    "PCX": rb"\x0a[\0\x02\x03\x05]\x01[\x01\x08]",
    "TGA": rb".(\0[\x02\x03\x0a\x0b]|\x01[\x01\x09]).{13}[\x01\x08\x10\x18\x20]",
}
# The commonest of video's containers. FFmpeg knows the others.
CONTAINERS = ("MP4 or QuickTime", "Matroska or WebM", "AVI", "WMV")
_CAUSES = {
    "ZIP or .npz": "a ZIP archive. Unpack it.",
    "bare H.264 or HEVC": "a bare H.264 or HEVC stream, whose frames have no times. Put it in an MP4 file.",
    "Git LFS": "only a Git LFS pointer to the real file. Run `git lfs pull`.",
    "empty": "the file is empty. Copy or save it again.",
}


def format_of(path: Path) -> str | None:
    with path.open("rb") as file:
        start = file.read(512)
    return next((name for name, sign in _SIGNATURES.items() if re.match(sign, start, re.DOTALL)), None)


def why_unread(name: str, remedy: str) -> str:
    """The cause for which a sound file of this format is refused."""
    return _CAUSES.get(name, f"its format is {name}, which stimcli does not read. {remedy}")
