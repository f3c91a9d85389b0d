from cli.conftest import cli, drawn  # noqa: F401
