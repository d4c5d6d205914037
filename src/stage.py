"""Run one DVC stage: `python src/stage.py NAME [ARGUMENT]...`.

Python puts this folder first on the path, so a stage runs the code beside it. That matters under
`dvc exp run --temp`, where the installed package is another checkout's.
"""

from capbound.pipeline.launch import main

if __name__ == "__main__":
    main(has_source=True)
