"""`stimcli check`."""

from dataclasses import asdict
from itertools import chain
from typing import TYPE_CHECKING, Annotated

import typer

from stimcli.cli.batch_options import ConditionsOption, CountOption, GridOption, SpecsArgument
from stimcli.cli.common import JsonOption, MonitorOption, SetOption, progress, report

if TYPE_CHECKING:
    from stimcli.store.packs import StudyOptions


def _methods(specs: list[str], choices: "StudyOptions", as_json: bool) -> None:
    from stimcli.publish.methods import methods_of
    from stimcli.publish.stimuli import Study

    found, notices = methods_of(Study.of(specs, choices), progress)
    text = "\n\n".join(f"{name}\n\n" * (len(found) > 1) + each.text for name, each in found.items())
    report(
        {"methods": [{"spec": name, **each.to_json()} for name, each in found.items()]},
        text,
        as_json,
        notices,
    )


def command(
    specs: SpecsArgument,
    monitor: MonitorOption = None,
    sets: SetOption = None,
    conditions: ConditionsOption = None,
    grid: GridOption = None,
    count: CountOption = None,
    methods: Annotated[
        bool,
        typer.Option(
            "--methods",
            help="Give the facts for a paper's methods, as they are shown: in degrees, seconds and cd/m², "
            "with the screen and its calibration.",
        ),
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Check specs for mistakes, without drawing them.

    It reports each element's frames and its sizes in pixels, and warns of what will be rounded or clipped.
    It needs no graphics driver (OpenGL).
    """
    if methods:
        from stimcli.store.packs import StudyOptions

        _methods(specs, StudyOptions(sets or [], monitor, conditions, grid or [], count), as_json)
        return
    from stimcli.batch.expand import expand
    from stimcli.batch.families import Families
    from stimcli.files.spool import Spool
    from stimcli.render.inspect import inspect
    from stimcli.spec.load import Spec
    from stimcli.spec.reports.report import as_text, describe, headline
    from stimcli.spec.sorting import FEWEST_SHARED

    batch = expand(specs, sets, monitor, conditions, grid, sequences=False, count=count)
    described, lines, notices = [], Spool[str](), dict.fromkeys(batch.notices)
    with_trials, batch.families = {}, Families(described=True)
    with progress("Checking", len(batch)) as advance:
        for condition in batch.shared():
            spec = condition.settle(batch.columns)
            assert spec and condition.document
            if not isinstance(spec, Spec):
                # A headline has only what a family's members have in common.
                is_brief = condition.texts.keys() - {"name"} and not as_json
                own, facts = spec.inspect(), spec.family.built.facts if is_brief else spec.part("facts")
            else:
                own, facts = inspect(spec), describe(spec)
            assert facts
            notices.update(dict.fromkeys(own))
            if "trials" in condition.document.data:
                with_trials[condition.document.name] = condition.document.data["trials"].get("vary")
            if as_json:
                described.append({**facts, "values": condition.values, "warnings": [*map(asdict, own)]})
            else:
                lines.append((headline if condition.label else as_text)(condition.title, facts))
            advance(1)
    for name, varied in with_trials.items():
        from stimcli.trials.design import load_design

        # To look at one level, --set may name what the trials vary.
        others = [text for text in sets or () if text.partition("=")[0].strip() != varied]
        notices.update(dict.fromkeys(load_design(name, others, monitor, conditions, grid).notices))
    alone = batch.families.alone
    remark = batch.families.remark(len(batch)) if alone >= FEWEST_SHARED else None
    report({"specs": described, **({"built_alone": remark} if remark else {})}, "", as_json, notices)
    for line in () if as_json else chain(lines, filter(None, [remark])):
        print(line)
