"""`stimcli schema`."""

import json
from typing import Any

from stimcli.cli.common import JsonOption


def whole_schema() -> dict[str, Any]:
    from stimcli.batch.spec_table import BATCH
    from stimcli.spec.reading.schema import spec_schema
    from stimcli.trials.spec_table import TRIALS

    return spec_schema({"batch": BATCH, "trials": TRIALS})


def command(_as_json: JsonOption = False) -> None:
    """Print the JSON Schema of a spec, for editors.

    It lists every key that a spec may have, so that an editor can complete and check them.
    """
    print(json.dumps(whole_schema(), indent=2))
