"""`stimcli check`."""

from dataclasses import asdict

from stimcli.cli.batch_options import ConditionsOption, GridOption, SpecsArgument
from stimcli.cli.common import JsonOption, MonitorOption, SetOption, progress, report


def command(
    specs: SpecsArgument,
    monitor: MonitorOption = None,
    sets: SetOption = None,
    conditions: ConditionsOption = None,
    grid: GridOption = None,
    as_json: JsonOption = False,
) -> None:
    """Validate specs, and report their frames, sizes and warnings. Needs no OpenGL."""
    from stimcli.batch.expand import expand
    from stimcli.render.inspect import inspect
    from stimcli.spec.report import as_text, describe, headline

    batch = expand(specs, sets, monitor, conditions, grid, sequences=False)
    described, lines, notices = [], [], list(batch.notices)
    with progress("Checking", len(batch)) as advance:
        for condition in batch:
            spec = condition.spec()
            own, facts = inspect(spec), describe(spec)
            notices += own
            lines.append((headline if condition.label else as_text)(condition.title, facts))
            described.append({**facts, "values": condition.values, "warnings": [asdict(each) for each in own]})
            advance(1)
    report({"specs": described}, "\n".join(lines), as_json, notices)
