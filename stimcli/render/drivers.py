"""Trusting a graphics driver only once it has passed the self-test."""

import os
from typing import Any

from stimcli.errors import StimError
from stimcli.render.context import Graphics, graphics
from stimcli.store.self_tests import remember, self_test_of
from stimcli.version import VERSION


def test_driver() -> dict[str, Any]:
    """Run the self-test, and remember its result."""
    from stimcli.render.self_test import findings

    result = {"driver": graphics().version, "stimcli": VERSION, **findings()}
    remember(graphics().renderer, result)
    return result


def trusted_graphics() -> Graphics:
    found = graphics()
    result = self_test_of(found.renderer) or {}
    if (result.get("driver"), result.get("stimcli")) != (found.version, VERSION):
        result = test_driver()
    if not result.get("passed") and os.environ.get("STIMCLI_TRUST_DRIVER") != "1":
        raise StimError(
            f"{found.renderer} failed stimcli's self-test. {result.get('fault')} `stimcli doctor` tests it "
            "again. To draw with it even so, set STIMCLI_TRUST_DRIVER=1."
        )
    return found
