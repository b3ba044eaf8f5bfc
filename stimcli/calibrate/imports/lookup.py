"""A profile's keys from a lookup table: a correction, or a response."""

from pathlib import Path
from typing import Any

import numpy as np

from stimcli.calibrate.imports.layout import CORRECTION, FULL_DRIVES, RESPONSE, LookupTable
from stimcli.calibrate.readings import can_fit
from stimcli.display.gamma import MAX_TABLE_POINTS, Lookup, curves_to_value, even_steps
from stimcli.errors import InputError, Notice

# A fall or an overshoot up to this share of the range is a spline's ripple or a photometer's noise.
_RIPPLE = 0.01
_LEAST_ROWS, _FEW_ROWS = 8, 64


class _Importer:
    def __init__(self, table: LookupTable, path: Path) -> None:
        self.table, self.path, self.notices = table, path, list(table.notices)

    def fit_advice(self) -> str:
        return " For photometer readings, use `monitor fit`." * can_fit(self.path)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.table.source}: {message}{self.fit_advice()}")

    def note(self, code: str, message: str) -> None:
        self.notices.append(Notice(code, f"{self.table.source}: {message}"))

    def inputs(self) -> np.ndarray:
        """From 0 to 1."""
        given, even = self.table.inputs, np.array(even_steps(len(self.table.outputs)))[:, None]
        if given is None:
            return even
        steps, low, high = np.diff(given, axis=0), given[0].max(), given[-1].min()
        for row, column in np.argwhere(steps < 0)[:1]:
            raise self.error(
                f"the levels go from {given[row, column]:g} to {given[row + 1, column]:g} at entry "
                f"{row + 2}, but must rise. Sort the rows."
            )
        if low in (0, 1) and (steps == 1).all():
            return even
        is_whole = abs(low) < 1e-6 and any(abs(high / top - 1) < 1e-4 for top in (100, *FULL_DRIVES))
        if is_whole or (low, high) in ((-1, 1), self.table.drives):
            scaled = (given - given[0]) / (given[-1] - given[0])
            # Even steps that were written with three decimals are even still.
            return even if np.abs(scaled - even).max() < 6e-4 else scaled.round(9)
        if low in (0, 1) and np.ptp(steps) < 0.05 * steps.mean():
            self.note("assumed-columns", f"the levels {low:g} and {high:g} were taken as black and white.")
            return even
        raise self.error(
            f"the levels run from {low:g} to {high:g}, but must run from 0 to full drive, such as 1 or 255. "
            "Add the missing rows."
        )

    def rising_outputs(self) -> np.ndarray:
        outputs = self.table.outputs
        rising = np.maximum.accumulate(outputs)
        falls, spans = rising - outputs, np.ptp(outputs, axis=0)
        for row, column in np.argwhere(falls > _RIPPLE * spans)[:1]:
            raise self.error(
                f"column {column + 1} of the table falls from {rising[row, column]:g} to "
                f"{outputs[row, column]:g} at entry {row + 1}, but must rise. Mend it."
            )
        for column in np.flatnonzero(spans == 0)[:1]:
            raise self.error(
                f"column {column + 1} of the table stays at {outputs[0, column]:g}, but must rise. Mend it."
            )
        if falls.any():
            self.note(
                "import",
                f"the table falls by up to {100 * (falls / spans).max():.2g}% of its range. It was made "
                f"level there, which changed {int((falls > 0).sum())} of its values.",
            )
        return rising

    def drives(self, outputs: np.ndarray) -> np.ndarray:
        """A correction's outputs, from 0 to 1."""
        low, peak = outputs.min(), outputs.max()
        if given := self.table.drives:
            if low < given[0] or peak > given[1]:
                raise self.error(
                    f"the drives run from {low:g} to {peak:g}, outside {given[0]} to {given[1]}. Give their "
                    "range with --levels."
                )
            return ((outputs - given[0]) / (given[1] - given[0])).round(9)
        top = next((top for top in FULL_DRIVES if 0.8 * top <= peak <= top * (1 + _RIPPLE)), 0)
        if not top or low < -_RIPPLE * top or outputs[-1].min() < 0.25 * top:
            ends = ", ".join(f"{end:g}" for end in outputs[-1])
            otherwise = "" if can_fit(self.path) else "save them beside their levels for "
            raise InputError(
                f"{self.table.source}: the values run from {low:g} to {ends}, but a correction runs from 0 "
                "to about 1, 255, 1023, 4095, 16383 or 65535. If they are drives, give their range with "
                "--levels. "
                f"If they are luminances, use --table response, or {otherwise}`monitor fit`."
            )
        if low < -1e-6 * top or peak > top * 1.000001:
            self.note("import", f"the drives run from {low:g} to {peak:g}, and were clipped to 0 to {top}.")
        elif peak < 0.998 * top:
            self.note("import", f"the highest drive is {peak:g}, and full drive was taken to be {top}.")
        return (outputs / top).clip(0, 1).round(9)

    def kind(self, middle: float, asked: str | None) -> str:
        """`middle` is the outputs' share of their range at half input: usually 0.73 in a correction."""
        named = self.table.kind
        shaped = RESPONSE if middle < 0.45 else CORRECTION if middle > 0.55 else None
        if not asked and self.table.is_readings and CORRECTION not in (named, shaped) and can_fit(self.path):
            raise InputError(
                f"{self.table.source}: holds levels and luminances. Use `monitor fit`, which allows for "
                "noise, or add --table response to follow them row by row."
            )
        if not asked and shaped and shaped != (named or CORRECTION):
            raise self.error(
                f"can be read two ways. Half way down, it is at {middle:.2f} of its range, like a {shaped}, "
                + (f"but it is laid out as a {named}. " if named else "but nothing names it as one. ")
                + "Add --table response if it holds the light at each drive, or --table correction if it "
                "holds the drive for each intensity."
            )
        kind = asked or named or CORRECTION
        if shaped and shaped != kind:
            self.note(
                "inverse-table",
                "half intensity gets under half drive; most screens need about 0.73. "
                f"If this is the screen's {shaped} and not its {kind}, use --table {shaped}.",
            )
        elif not (shaped or asked or named) and abs(middle - 0.5) > 0.005:
            self.note(
                "inverse-table",
                "the table is nearly straight, and was read as a correction. If it holds the light at each "
                "drive, add --table response.",
            )
        return kind


def import_lookup(table: LookupTable, path: Path, asked: str | None) -> tuple[dict[str, Any], list[Notice]]:
    """`asked` is the kind that `--table` gave."""
    importer, rows = _Importer(table, path), len(table.outputs)
    if not _LEAST_ROWS <= rows <= MAX_TABLE_POINTS:
        raise importer.error(
            f"has {rows:,} rows, but a lookup table has {_LEAST_ROWS} to {MAX_TABLE_POINTS:,}."
        )
    inputs, outputs = np.broadcast_to(importer.inputs(), (rows, 3)), importer.rising_outputs()
    shares = np.broadcast_to((outputs - outputs[0]) / (outputs[-1] - outputs[0]), (rows, 3))
    middle = np.mean([np.interp(0.5, inputs[:, gun], shares[:, gun]) for gun in range(3)])
    kind = importer.kind(float(middle), asked)
    if kind == CORRECTION:
        drive, intensity = np.broadcast_to(importer.drives(outputs), (rows, 3)), inputs
    else:
        drive, intensity = inputs, shares.round(9)
        if rows < _FEW_ROWS:
            message = f"its {rows} rows are joined by straight lines, so low contrasts are inexact."
            importer.note("import", message + importer.fit_advice())
    red, green, blue = (
        Lookup(tuple(x), tuple(y)) for x, y in zip(drive.T.tolist(), intensity.T.tolist(), strict=True)
    )
    values: dict[str, Any] = {"gamma": curves_to_value((red, green, blue))}
    if table.luminance is not None and kind == table.kind:
        black, white = table.luminance[[0, -1]].tolist()
        values |= {"black_cd_m2": max(black, 0), "white_cd_m2": white}
    return values, importer.notices
