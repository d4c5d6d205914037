import typer

from capbound.pipeline.verify.command import main

if __name__ == "__main__":
    typer.run(main)
