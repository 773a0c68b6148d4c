"""Print one import of each module that the Python files under some folders import.

pyright resolves these in seconds. It would take minutes to find the same faults in the files themselves.
"""

import ast
import sys
from pathlib import Path

modules = set[str]()
for folder in sys.argv[1:]:
    for path in Path(folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                modules |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert node.module and not node.level, f"{path} has a relative import"
                modules.add(node.module)
print(*(f"import {module}" for module in sorted(modules)), sep="\n")
