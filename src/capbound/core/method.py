"""How a method declares itself. capbound/methods.py has the table of them."""

from dataclasses import dataclass
from fnmatch import fnmatchcase
from pkgutil import resolve_name
from typing import Any, NamedTuple

DEFAULT, DEFAULT_WITH_MEMORY, DEFAULT_WITHOUT_GRID = "mixture", "memory", "continuous"


def default_for(has_memory: bool, has_grid: bool) -> str:
    """Return the name of the default method for this kind of channel."""
    return DEFAULT_WITH_MEMORY if has_memory else DEFAULT if has_grid else DEFAULT_WITHOUT_GRID


class Size(NamedTuple):
    """What the samples that a method draws depend on."""

    inputs: int
    columns: int  # of the output, as real numbers
    has_cost: bool = False
    delay: int = 0  # of a channel with memory


class Effort(NamedTuple):
    changes: dict[str, Any]  # to the method's settings
    draws: float  # the most outputs that a run then takes from the channel


@dataclass(frozen=True, kw_only=True)
class Method:
    """A capacity estimator. Its code is named by address, and loads only when it is used.

    Attributes:
        name: For `--method`, its section of params.yaml, and the prefix of its columns.
        about: A few words for the command's help.
        run: "module:function". `function(session, channel, settings)` returns a `Result`. For a
            method with memory, it is `function(session, link, feedback, settings)`.
        settings: "module:class", the `Section` that holds its parameters.
        estimates: The fields of the `Result` that it fills, "upper" among them.
        effort: "module:function". `function(settings, size, share)` gives the `Effort` of a run
            with that share of the work. Without it, a run that passes `max_samples` is an error.
        memory: It takes a `ChannelWithMemory`, and no `Channel`.
        grid: It works on the channel's inputs, and not on its whole range. The grid is checked.
        profiles: Its section has one part for each value of the top-level key `profile`.
        sweeps: The built-in sweeps that it always runs on; "*" stands for all. Any other gets it
            by naming it in its section of params.yaml.
        steps_per_row: Of training, whose mean is one row of a point's history.
    """

    name: str
    about: str
    run: str
    settings: str
    estimates: tuple[str, ...]
    effort: str = ""
    memory: bool = False
    grid: bool = True
    profiles: bool = False
    sweeps: tuple[str, ...] = ()
    steps_per_row: int = 10

    @property
    def checks_grid(self) -> bool:
        return self.grid and not self.memory

    def settings_class(self, profile: str) -> Any:
        model = resolve_name(self.settings)
        return model.model_fields[profile].annotation if self.profiles else model

    @property
    def driver(self) -> str:
        """The address of the function that checks its kind of channel, and calls it."""
        return (
            "capbound.runs.memory:run_link"
            if self.memory
            else "capbound.runs.memoryless:run_channel"
        )

    def section(self, profile: str) -> tuple[str, ...]:
        """The path of its settings in params.yaml, and of a channel's changes to them."""
        return (self.name, profile) if self.profiles else (self.name,)


class MethodTable(dict[str, Method]):
    """Methods by name. An unknown name is a `ValueError`."""

    def __init__(self, *methods: Method) -> None:
        super().__init__((method.name, method) for method in methods)

    def __missing__(self, name: str) -> Method:
        raise ValueError(f"unknown method {name!r}; use one of {', '.join(self)}")

    def of_sweep(self, sweep: str) -> list[Method]:
        """Return the methods that the pipeline always runs on a built-in sweep."""
        return [m for m in self.values() if any(fnmatchcase(sweep, own) for own in m.sweeps)]

    def columns(self) -> list[str]:
        """The names that every method's estimates have in a table, such as "ndt_upper"."""
        return [f"{name}_{side}" for name, method in self.items() for side in method.estimates]

    def choose(
        self, name: str, has_memory: bool, refine: bool = False, has_grid: bool = True
    ) -> Method:
        """The method of this name, if it takes such a channel. Each kind has its own default."""
        name = default_for(has_memory, has_grid) if name == DEFAULT else name
        method = self[name]
        if method.memory != has_memory:
            others = ", ".join(m.name for m in self.values() if m.memory == has_memory)
            kind = "with" if has_memory else "without"
            raise ValueError(
                f"{name} takes no channel {kind} memory; choose one method of: {others}"
            )
        if has_memory and refine:
            raise ValueError("a channel with memory cannot be refined")
        if method.grid and not has_grid:
            raise ValueError(
                f"{name} needs a grid of inputs: give one to Channel.from_function, or use the "
                f"method {DEFAULT_WITHOUT_GRID}"
            )
        if refine and not method.grid:
            raise ValueError(f"{name} has no grid to refine")
        return method
