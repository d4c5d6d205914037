import typer

from capbound.runner.command import main

if __name__ == "__main__":
    typer.run(main)
