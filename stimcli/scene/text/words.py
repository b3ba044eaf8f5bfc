"""The type of text that is shown, in which a table's cell stands exactly as it was typed."""

import re
from typing import Any

from stimcli.files.document import Where
from stimcli.keys import Text


def _typed(source: Where) -> str | None:
    """A cell's words, where they differ from the text that other keys get."""
    origin = source.document.origins.get(source.path)
    return origin.words if origin and origin.words != origin.text else None


class Words(Text):
    def read(self, raw: Any, where: Where) -> Any:
        if (words := _typed(where)) is not None:
            raw = where.document.restated[where.path] = words
        return super().read(raw, where)

    def inserted_text(self, match: re.Match[str], value: Any, source: Where, where: Where) -> str:
        if (words := _typed(source)) is None:
            return super().inserted_text(match, value, source, where)
        words = format(words, match["form"] or "")
        if source.document is where.document and words != value:
            # The parameter may be a number or a flag elsewhere, so this text must hold the words.
            escaped, restated = words.replace("{", "{{").replace("}", "}}"), where.document.restated
            restated[where.path] = restated.get(where.path, match.string).replace(match.group(), escaped)
        return words
