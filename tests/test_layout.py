"""An application can be removed by deleting its folder, and its lines in the public API and the command table."""

import re

import pytest
from support import ROOT

PACKAGE = ROOT / "sbpc_pyomo"
APPLICATIONS = sorted(path.parent.name for path in PACKAGE.glob("apps/*/__init__.py"))


@pytest.mark.parametrize("name", APPLICATIONS)
def test_only_the_api_and_the_command_table_name_an_application(name):
    files = [path for path in PACKAGE.rglob("*.py*") if path.suffix in (".py", ".pyi")]
    naming = {
        path.relative_to(PACKAGE).as_posix()
        for path in files
        if re.search(rf"apps\.{name}\b", path.read_text()) and not path.is_relative_to(PACKAGE / "apps" / name)
    }
    assert {"commands.py"} < naming <= {"commands.py", "__init__.pyi", "api/functions.py", "api/controller.py"}
