"""Run one DVC stage of a repository that has capbound installed, and not as its source."""

from capbound.pipeline.launch import main

if __name__ == "__main__":
    main(has_source=False)
