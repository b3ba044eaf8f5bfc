"""`stimcli check`."""

from dataclasses import asdict

from stimcli.cli.batch_options import ConditionsOption, CountOption, GridOption, SpecsArgument
from stimcli.cli.common import JsonOption, MonitorOption, SetOption, progress, report


def command(
    specs: SpecsArgument,
    monitor: MonitorOption = None,
    sets: SetOption = None,
    conditions: ConditionsOption = None,
    grid: GridOption = None,
    count: CountOption = None,
    as_json: JsonOption = False,
) -> None:
    """Check specs for mistakes, without drawing them.

    It reports each element's frames and its sizes in pixels, and warns of what will be rounded or clipped.
    It needs no graphics driver (OpenGL).
    """
    from stimcli.batch.expand import expand
    from stimcli.render.inspect import inspect
    from stimcli.spec.reports.report import as_text, describe, headline

    batch = expand(specs, sets, monitor, conditions, grid, sequences=False, count=count)
    described, lines, notices = [], [], list(batch.notices)
    with_trials = {}
    with progress("Checking", len(batch)) as advance:
        for condition in batch:
            spec = condition.spec()
            own, facts = inspect(spec), describe(spec)
            notices += own
            if "trials" in spec.document.data:
                with_trials[spec.document.name] = spec.document.data["trials"].get("vary")
            lines.append((headline if condition.label else as_text)(condition.title, facts))
            values = batch.settle(condition, spec).values
            described.append({**facts, "values": values, "warnings": [asdict(each) for each in own]})
            advance(1)
    for name, varied in with_trials.items():
        from stimcli.trials.design import load_design

        # To look at one level, --set may name what the trials vary.
        others = [text for text in sets or () if text.partition("=")[0].strip() != varied]
        notices += load_design(name, others, monitor, conditions, grid).notices
    report({"specs": described}, "\n".join(lines), as_json, notices)
