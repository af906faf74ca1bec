"""Resolving node names in users' tables."""

from collections import Counter

from haulage.errors import quoted, suggestion
from haulage.files.table import Row
from haulage.site.matrix import PathMatrix
from haulage.site.model import Site


class NodeNames:
    """Matches the cells of a table with a site's nodes, in any letter case."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._matrix = PathMatrix(site)
        alike = Counter(node.casefold() for node in site.nodes)
        self._folded = {node.casefold(): node for node in site.nodes if alike[node.casefold()] == 1}

    def node(self, row: Row, column: str) -> str:
        name = row.text(column)
        if name in self._site.nodes:
            return name
        if node := self._folded.get(name.casefold()):
            return node
        hint = suggestion(name, self._site.nodes)
        raise row.error(f"{column}: {self._site.name} has no node {quoted(name)}{hint}")

    def journey(self, row: Row, source_column: str, target_column: str) -> tuple[str, str]:
        source, target = self.node(row, source_column), self.node(row, target_column)
        if not self._matrix.reaches(source, target):
            raise row.error(f"{target} is unreachable from {source}")
        return source, target
