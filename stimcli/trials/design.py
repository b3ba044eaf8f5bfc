"""A spec with [trials], made into every stimulus that a run can show. Needs no OpenGL."""

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stimcli.batch.expand import Batch, Condition, expand, only_spec
from stimcli.errors import InputError, Notice, suggest
from stimcli.files.document import Where
from stimcli.keys import show
from stimcli.render.members import Built, own_spec
from stimcli.spec.bare import bare_spec
from stimcli.spec.load import Spec
from stimcli.trials import responses
from stimcli.trials.messages import Message, read_message
from stimcli.trials.procedures import ProcedureSettings
from stimcli.trials.schedule import Track, TrialPlan
from stimcli.trials.settings import read_levels, read_procedures
from stimcli.trials.spec_table import MAX_STIMULI, MAX_TRIALS, TRIALS
from stimcli.trials.stimuli import StimulusIndex, build_stimuli

# These change no trial, and so may change before a run is resumed.
_BETWEEN_TRIALS = ("instructions", "goodbye", "font", "break_every", "pause_key")
# Version 1 records lack these, so at their defaults they are no part of a design.
_ADDED = (
    "pse",
    "track_when",
    "on_missed",
    "offset_tone",
    "practice",
    "adjust",
    "respond_from",
    "end_on_response",
)


def essentials(table: dict[str, Any]) -> dict[str, Any]:
    """The part of [trials] that must stay the same throughout a run."""
    return {
        key: value
        for key, value in table.items()
        if key not in _BETWEEN_TRIALS and not (key in _ADDED and value == TRIALS.keys[key].default)
    }


@dataclass(frozen=True)
class Design:
    name: str
    table: dict[str, Any]
    where: Where
    plan: TrialPlan
    keys: list[str]
    # For each condition: its cells as text, and the right key if there is one.
    cells: list[dict[str, str]]
    answers: list[str]
    specs: dict[StimulusIndex, Built]
    # "instructions" and "goodbye", where they are given.
    messages: dict[str, Message]
    notices: list[Notice]

    def title(self, place: StimulusIndex) -> str:
        level = {self.plan.vary: f"{self.plan.levels[place[0]][place[1]]:g}"} if self.plan.vary else {}
        values = {**self.cells[place[0]], **level}
        return f"{self.name} ({', '.join(f'{name}={text}' for name, text in values.items())})"

    def describe(self) -> dict[str, Any]:
        """What the record keeps. Its digest is equal only for designs that run alike."""
        facts = {
            "plan": self.plan.to_dict(),
            "trials": essentials(self.table),
            "conditions": [
                {"values": cells, "answer": answer}
                for cells, answer in zip(self.cells, self.answers, strict=True)
            ],
            "stimuli": [
                {
                    "condition": c,
                    "level": self.plan.levels[c][step],
                    "seed": s.info.seed,
                    "digest": s.info.digest,
                }
                for (c, step, _), s in self.specs.items()
            ],
        }
        digest = hashlib.sha256(json.dumps(facts, sort_keys=True, default=str).encode()).hexdigest()
        first = self.specs[0, 0, 0]
        sources = {"spec_text": self.where.document.text, "spec": first.info.spec}
        return {"name": self.name, "design_digest": digest, **facts, "trials": self.table, **sources}


def _used_columns(table: dict[str, Any]) -> list[str]:
    answer = table["answer"] or {}
    named = [answer] if isinstance(answer, str) else [name for tests in answer.values() for name in tests]
    return [*named, *_split(table), *(table["track_when"] or ())]


def _split(table: dict[str, Any]) -> list[str]:
    return [table["split"]] if isinstance(table["split"], str) else list(table["split"] or ())


def _cell(condition: Condition, column: str) -> str:
    """As typed, but for a decimal comma, which would make the data file's own numbers doubtful."""
    text, value = condition.texts.get(column, ""), condition.values.get(column)
    return str(value) if "," in text and isinstance(value, int | float) else text


def _tracks(
    table: dict[str, Any], where: Where, tables: list[ProcedureSettings], cells: list[dict[str, str]]
) -> list[Track]:
    columns = [responses.column_named(name, cells[0], where.at("split")) for name in _split(table)]
    groups: dict[str, list[int]] = {}
    for index, row in enumerate(cells):
        groups.setdefault("".join(f", {column}={row[column]}" for column in columns), []).append(index)
    return [
        Track(table["method"] + (f" {number}" if len(tables) > 1 else "") + group, settings, conditions)
        for group, conditions in groups.items()
        for number, settings in enumerate(tables, 1)
    ]


def _check_free(table: dict[str, Any], where: Where, first: Condition, columns: list[str]) -> None:
    """What the trials set must not also be set by a condition or an option."""
    taken = {*columns, *(override.key for override in first.overrides)}
    if table["vary"] in taken:
        raise where.at("vary").error(
            f'the trials vary "{table["vary"]}", so a condition or --set cannot also set it. '
            'Give its values as "levels".'
        )
    if table["vary"] == "seed":
        raise where.at("vary").error('a "seed" has no threshold. For versions of each level, give "seeds".')
    if table["seeds"] and "seed" in columns:
        raise where.at("seeds").error(
            '"seed" is already varied, so "seeds" cannot vary it. Keep one of them.'
        )
    if column := next((name for name in columns if name.startswith("trials.")), None):
        raise where.error(f'"{column}" cannot differ between conditions. Set it in [trials].')


def _check_mark(table: dict[str, Any], where: Where, first: Spec) -> None:
    if table["fixation_mark"]:
        try:
            bare_spec(first.info, [table["fixation_mark"]], where.document.folder)
        except InputError as error:
            raise where.at("fixation_mark").error(str(error)) from None


def _check_respond_from(
    table: dict[str, Any], where: Where, specs: dict[StimulusIndex, Built], conditions: list[Condition]
) -> None:
    for place, spec in specs.items() if table["respond_from"] else ():
        names = [event.name for event in spec.info.events]
        if (name := table["respond_from"]) not in names:
            raise where.at("respond_from").error(
                f'"respond_from" is "{name}", but no element of that name is shown in '
                f"{conditions[place[0]].title}.{suggest(name, names)}"
            )


def _check_tracks(
    plan: TrialPlan, table: dict[str, Any], where: Where, answers: list[str], keys: int
) -> list[Notice]:
    if plan.most_trials > MAX_TRIALS:
        raise where.error(f"the run could have {plan.most_trials:,} trials, and the limit is {MAX_TRIALS:,}.")
    notices = []
    for track in plan.tracks:
        tracked = {answers[index] for index in track.conditions if index not in plan.untracked}
        if not tracked:
            raise where.at("track_when").error(
                f'no condition of "{track.name}" has {show(table["track_when"])}, so none of its trials '
                'would count. Change "track_when"' + (' or "split".' if table["split"] else ".")
            )
        if not table["answer"] or not plan.vary or track.settings["gamma"] < 1 / keys or len(tracked) > 1:
            continue
        if len({answers[index] for index in track.conditions}) == 1:
            message = (
                f'"{tracked.pop()}" is right on every trial of "{track.name}", so an observer '
                'need not look. Add conditions with other answers, or give "gamma" for a yes/no task.'
            )
        else:
            message = (
                f'"{tracked.pop()}" is right on every tracked trial of "{track.name}", and chance is taken '
                f"to be {track.settings['gamma']:.0%}. In a yes/no task it is the share of false alarms: "
                f'give that as "gamma" in [trials.{plan.method}].'
            )
        notices.append(Notice("one-answer", where.at("answer").say(message)))
    return notices


def load_design(
    source: str,
    sets: list[str] | None = None,
    monitor: str | None = None,
    conditions_file: Path | None = None,
    grid: list[str] | None = None,
) -> Design:
    if Path(source).is_dir():
        raise InputError(f"{source}: this is a folder. Name one spec.")

    def expanded(labels: Sequence[str]) -> Batch:
        batch = expand([source], sets, monitor, conditions_file, grid, sequences=False, labels=labels)
        only_spec(batch, source)
        return batch

    return design_of(expanded)


def design_of(expanded: Callable[[Sequence[str]], Batch]) -> Design:
    """`expanded` gives the conditions of one spec, when told which of their columns the trials use."""
    batch = expanded(())
    document = batch[0].spec().document
    if "trials" not in document.data:
        raise InputError(
            f"{document.name}: there is no [trials] table, so there is nothing to run. "
            "See one with `stimcli new contrast-detection my.toml`."
        )
    where = document.root.at("trials").labelled("[trials]")
    table = TRIALS.read(document.data["trials"], where)
    responses.check_task(table, where)
    batch = expanded(_used_columns(table))
    keys, asked, columns = responses.read_keys(table, where), read_levels(table, where), list(batch.columns)
    pse = responses.read_pse(table, where, keys)
    responses.read_pause_key(table, where, keys)
    count = len(batch) * len(asked) * (table["seeds"] or 1)
    if count > MAX_STIMULI:
        raise where.error(
            f"conditions times levels times seeds make {count:,} stimuli, and the limit is {MAX_STIMULI:,}. "
            "Use fewer."
        )
    conditions = list(batch)
    _check_free(table, where, conditions[0], columns)
    specs, levels, notices = build_stimuli(table, where, conditions, asked)
    specs[0, 0, 0] = first = own_spec(specs[0, 0, 0])
    _check_mark(table, where, first)
    _check_respond_from(table, where, specs, conditions)
    cells = [{column: _cell(condition, column) for column in columns} for condition in conditions]
    answers, untracked = [], []
    for index, condition in enumerate(conditions):
        values = {**dict.fromkeys(columns), **specs[index, 0, 0].params, **condition.values}
        answers.append(responses.right_answer(table, where, keys, values, condition.label or condition.name))
        if not responses.holds(table["track_when"] or {}, values, where.at("track_when")):
            untracked.append(index)
    tables = read_procedures(table, where, sorted({level for row in levels for level in row}), len(keys), pse)
    tracks = _tracks(table, where, tables, cells)
    method, vary, easier, practice = (table[key] for key in ("method", "vary", "easier", "practice"))
    plan = TrialPlan(method, vary or "", easier, levels, table["seeds"] or 1, tracks, practice, untracked)
    notices = [*batch.notices, *notices, *_check_tracks(plan, table, where, answers, len(keys))]
    messages = {
        key: read_message(table, where.at(key), first) for key in ("instructions", "goodbye") if table[key]
    }
    notices += [notice for message in messages.values() for notice in message.notices]
    return Design(conditions[0].name, table, where, plan, keys, cells, answers, specs, messages, notices)
