"""Files are read as the commands read them, so these tests share the commands' fixtures."""

from tests.cli.conftest import _in_empty_folder, e2m, read  # noqa: F401
