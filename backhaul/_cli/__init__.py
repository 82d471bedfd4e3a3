"""The command line. Heavy modules are imported inside the commands, so that `--help` is quick."""

from backhaul._cli.commands import app


def main() -> None:
    app(prog_name="backhaul")
