"""A profile's colours from the guns' spectra: in one table, in three files, or among ArgyllCMS's samples."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stimcli.calibrate.cgats import GUN_FIELDS, CgatsTable, read_cgats
from stimcli.calibrate.declared import Declared
from stimcli.display.columns import NumberColumns, gun_columns, upright
from stimcli.display.spectra import spectra_in, spectra_to_lms, spectra_to_xyz
from stimcli.errors import InputError, Notice
from stimcli.files.tables import read_numbers

Imported = tuple[dict[str, Any], list[Notice]]

# Noise may give a gun this much negative light, as a share of its X + Y + Z.
_NOISE = 0.03


def from_spectra(columns: NumberColumns) -> Imported:
    spectra, notices = spectra_in(columns), list(columns.notices)
    xyz = spectra_to_xyz(spectra)
    if (below := -(xyz / np.abs(xyz).sum(axis=0)).min()) > _NOISE:
        raise InputError(
            f"{columns.source}: a gun has a negative X, Y or Z, by {below:.0%} of their sum, which is too "
            "much for noise. Check the dark reading that was taken off."
        )
    if below > 1e-5:
        message = (
            f"noise put a gun outside the chromaticity diagram by {below:.2g}. It was moved to the edge."
        )
        notices.append(Notice("import", f"{columns.source}: {message}"))
    xyz = xyz.clip(0)
    *primaries, white = ((each[:2] / each.sum()).round(5).tolist() for each in (*xyz.T, xyz.sum(axis=1)))
    matrix = spectra_to_lms(spectra).clip(0).round(8).tolist()
    return {"rgb_to_lms": matrix, "primaries": primaries, "white_point": white, "spectra": None}, notices


def _reddest_first(nm: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """By the wavelength about which each has its peak."""
    weights = samples.clip(0) ** 2 * np.gradient(nm)
    return np.argsort(-(weights @ nm) / (weights.sum(axis=1) + 1e-300))


def _samples(found: CgatsTable) -> tuple[np.ndarray, np.ndarray]:
    """The wavelengths, and a row for each sample. Fields' names are rounded to whole nanometres."""
    fields = [name for name in found.table.columns if name.startswith("SPEC_")]
    if len(fields) < 2:
        raise InputError(f"{found.table.name}: it holds no spectra. For readings, use `monitor fit`.")
    ends = found.number("SPECTRAL_START_NM"), found.number("SPECTRAL_END_NM")
    return np.linspace(*ends, len(fields)), found.numbers(*fields)


def _imported(source: str, nm: np.ndarray, guns: np.ndarray, notices: list[Notice]) -> Imported:
    return from_spectra(NumberColumns(source, np.column_stack([nm, *guns]), [""] * 4, notices))


def from_three_files(paths: Sequence[Path], declared: Declared) -> Imported:
    """Each is a gun's, in any order."""
    spectra, notices = [], list[Notice]()
    for path in paths:
        if tables := read_cgats(path):
            nm, samples = _samples(tables[0])
        else:
            columns = gun_columns(declared.picked(upright(read_numbers(path))))
            numbers = columns.numbers[columns.numbers[:, 0].argsort()].T
            nm, samples, notices = numbers[0], numbers[1:], notices + columns.notices
        if len(samples) != 1 or not np.ptp(nm):
            raise InputError(
                f"{path}: it has {len(samples)} spectra of {len(nm)} wavelengths, but each of three files "
                "must have one. Pick it as in --column wavelength=1 --column intensity=2."
            )
        spectra.append((nm, samples[0]))
    source, every = ", ".join(map(str, paths)), np.unique(np.concatenate([nm for nm, _ in spectra]))
    guns = np.array([np.interp(every, *each, left=0, right=0) for each in spectra])
    if np.ptp(peaks := guns.max(axis=1)) <= 1e-3 * peaks.max():
        raise InputError(
            f"{source}: each peaks at {peaks.max():g}, so they were scaled, and cannot give the guns' shares "
            "of white. Save them in one absolute unit."
        )
    order = _reddest_first(every, guns)
    if list(order) != [0, 1, 2]:
        message = "by their wavelengths, {} is red, {} green and {} blue.".format(*(paths[n] for n in order))
        notices.append(Notice("assumed-columns", message))
    return _imported(source, every, guns[order], notices)


def _balanced(guns: np.ndarray, white: np.ndarray) -> tuple[np.ndarray, float]:
    """The factors by which the guns add up to white, and the share of it that they then miss."""
    gains = np.linalg.lstsq(guns.T, white)[0]
    return gains, float(np.linalg.norm(gains @ guns - white) / (np.linalg.norm(white) + 1e-300))


def from_samples(found: CgatsTable, entry: str | None) -> Imported:
    """A .ccss file does not say which sample is which. White is the one that is a sum of the others."""
    (nm, samples), source = _samples(found), found.table.name
    if set(GUN_FIELDS) <= set(found.table.columns) and entry is None:
        levels = found.numbers(*GUN_FIELDS)
        rows = [(levels == full * levels.max()).all(axis=1) for full in np.eye(3)]
        if not all(each.any() for each in rows):
            raise InputError(f"{source}: it lacks a gun alone at full drive. Measure all three.")
        return _imported(source, nm, np.array([samples[each].mean(axis=0) for each in rows]), [])
    numbers = [*map(str, range(1, len(samples) + 1))]
    chosen = numbers if entry is None else entry.replace(" ", "").split(",")
    if len(chosen) not in (3, 4) or len(set(chosen) & set(numbers)) < len(chosen):
        peaks = ", ".join(
            f"{n}: {nm[each.argmax()]:.0f}" for n, each in zip(numbers[:24], samples, strict=False)
        )
        raise InputError(
            f"{source}: it has {len(samples)} spectra. Pick one screen's three guns and any white, as in "
            f"--entry 1,2,3,4. Their peaks in nm are {peaks}."
        )
    guns = samples[[*map(numbers.index, chosen)]]
    message = "a .ccss file describes a type of screen. Unless it was measured on yours, colours are inexact."
    notices = [Notice("import", f"{source}: {message}")]
    if len(guns) == 4:
        threes = [guns[list(each)] for each in itertools.combinations(range(4), 3)]
        fits = [_balanced(three, white) for three, white in zip(threes, guns[::-1], strict=True)]
        best = max(range(4), key=lambda n: (fits[n][0].min() > 0, -fits[n][1]))
        (gains, miss), guns = fits[best], threes[best]
        if gains.min() <= 0 or miss > 0.1:
            raise InputError(
                f"{source}: none of its four spectra is a sum of the others, as white is on a screen whose "
                "guns add up. Pick the three guns, as in --entry 2,3,4."
            )
        if gains.max() > 1.03 * gains.min():
            guns = guns * gains[:, None]
            notices.append(
                Notice("import", f"{source}: the guns were scaled so that they add up to its white.")
            )
    return _imported(source, nm, guns[_reddest_first(nm, guns)], notices)
