"""Receptors of any eye, by name, with what each gun gives them."""

from pathlib import Path

import numpy as np

from stimcli.display.columns import read_gun_table, upright
from stimcli.display.spectra import Spectra
from stimcli.errors import InputError
from stimcli.files.document import Where
from stimcli.keys import File, ListOf, Named, Number, OneOf

Receptors = tuple[tuple[str, tuple[float, ...]], ...]
RECEPTORS = OneOf(Named(ListOf(Number(0), 3, 3)), File())
MAX_RECEPTORS = 16
# The share of a receptor's catch that may hang on wavelengths that one of the two tables lacks.
_UNKNOWN = 0.02


def _by_wavelength(what: object, table: np.ndarray) -> np.ndarray:
    table = table[table[:, 0].argsort()]
    nm = table[:, 0]
    if len(nm) < 3 or nm[0] < 200 or nm[-1] > 2000 or not np.diff(nm).all():
        raise InputError(
            f"{what}: its first column runs from {nm[0]:g} to {nm[-1]:g}. Give three wavelengths or more, in "
            "nm, each once."
        )
    return table


def _catches(sensitivities: np.ndarray, spectra: np.ndarray, beyond: float | None) -> np.ndarray:
    """`(receptors, guns)`. Past its ends a table is `beyond`, or with None stays as it ends."""
    ends = [*sensitivities[[0, -1], 0], *spectra[[0, -1], 0]]
    nm = np.arange(min(ends) + 0.05, max(ends), 0.1)
    receptors, guns = (
        np.array([np.interp(nm, table[:, 0], column, beyond, beyond) for column in table.T[1:]])
        for table in (sensitivities, spectra)
    )
    return np.maximum(receptors @ guns.T * 0.1, 0)


def _from_table(path: Path, given: Path | Spectra) -> dict[str, list[float]]:
    from stimcli.files.tables import read_numbers

    table = upright(read_numbers(path))
    numeric = table.numeric_columns
    in_nm = [n for n in numeric if all(200 <= (row.cells[n].number or 0) <= 2000 for row in table.rows)]
    columns = [*dict.fromkeys([*in_nm[:1], *numeric])]
    names = [table.columns[n] for n in columns[1:]]
    if not names or not all(names):
        raise InputError(f"{path}: name its columns in the first row: wavelength, and then each receptor.")
    sensitivities = _by_wavelength(path, np.array(table.numbers(columns)))
    if sensitivities[:, 1:].min() < 0:
        raise InputError(
            f"{path}: it holds {sensitivities.min():g}. If these are logarithms, give 10 to their power."
        )
    spectra = read_gun_table(given).numbers if isinstance(given, Path) else np.array(given)
    if spectra.shape[1] != 4:
        raise InputError(
            '"spectra" need four columns: wavelength in nm, red, green and blue. A gun may be 0.'
        )
    spectra = _by_wavelength('"spectra"', spectra)
    catches = _catches(sensitivities, spectra, 0)
    for name, known, more in zip(names, catches, _catches(sensitivities, spectra, None), strict=True):
        if np.abs(more - known).max() > _UNKNOWN * known.max():
            raise InputError(
                '{}: it covers {:g} to {:g} nm, and "spectra" {:g} to {:g}, '.format(
                    path, *sensitivities[[0, -1], 0], *spectra[[0, -1], 0]
                )
                + f'so what "{name}" catches beyond that is not known. Extend the shorter table.'
            )
    return dict(zip(names, catches.tolist(), strict=True))


def read_receptors(
    given: Path | dict[str, tuple[float, ...]], spectra: Path | Spectra | None, monitor: Where
) -> Receptors:
    where = monitor.at("receptors")
    if not isinstance(given, Path):
        receptors = tuple(given.items())
    elif spectra is None:
        raise where.error(
            '"receptors" is a table of sensitivities, which needs the guns\' "spectra". Add them.'
        )
    else:
        with where.reading():
            receptors = tuple((name, tuple(guns)) for name, guns in _from_table(given, spectra).items())
    if not 0 < len(receptors) <= MAX_RECEPTORS:
        raise where.error(f'"receptors" has {len(receptors)} names. Give 1 to {MAX_RECEPTORS}.')
    for name, guns in receptors:
        if not any(guns):
            raise where.error(f'no gun excites the receptor "{name}". Check its numbers, or remove it.')
    return receptors
