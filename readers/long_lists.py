"""Lists in a scenario's text that no run could take. Parsing millions of numbers takes a minute."""

import re

from ..errors import InputError
from ..keys import MAX_AGENTS

MOST_EDGES = 4_000_000


def refuse_long_lists(text: str, label: str) -> None:
    """A list has at most an item for each agent, unless it holds links or a user's own options."""
    for found in re.finditer(rf"=[ \t]*\[[^=]{{{2 * MAX_AGENTS},}}", text):
        before, body = text[: found.start()], re.sub("#.*", "", found[0])
        table = before[before.rfind("\n[") + 1 :]
        key = re.split(r"[\s{,]", before[-80:].strip())[-1]
        items = body.count("]") if re.match(r"=\s*\[\s*\[", body) else body.count(",")
        most = MOST_EDGES if "edges" in key.lower() else MAX_AGENTS
        if items > 1.01 * most and not re.search(r"options[\].]|options\s*=[^\n]*\Z", table):
            line = before.count("\n") + 1
            raise InputError(
                f"{label}, line {line}: {key} lists about {items:,} items, and the limit is "
                f"{most:,}. Shorten it."
            )
