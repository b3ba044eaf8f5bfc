"""`stimcli presets`."""

from stimcli.cli.common import JsonOption, report


def command(as_json: JsonOption = False) -> None:
    """List the stimuli that come with stimcli.

    Any of their names can be given in place of a spec's file, as in: stimcli play gabor --windowed
    """
    from stimcli.spec.reading.presets import describe_presets

    presets = describe_presets()
    width = max(len(preset["name"]) for preset in presets)
    report(
        {"presets": presets}, "\n".join(f"{p['name']:{width}}  {p['description']}" for p in presets), as_json
    )
