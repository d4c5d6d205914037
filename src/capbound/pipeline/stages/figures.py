"""The figures of the built-in channels."""

from capbound.core.writing import write_json
from capbound.params.figures import Figures
from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.pipeline.drawings import drawings
from capbound.pipeline.setups import tell
from capbound.plots.style import save_both


def run(params: Params) -> None:
    settings, records = params.section(Figures, "figures"), {}
    for name, each in drawings(settings).items():
        dpi = settings.paper.dpi if name.startswith("paper/") else settings.dpi
        setups = "; ".join(f"{channel}: {text}" for channel, text in each.setups.items())
        save_both(each.draw(), f"figures/{name}", dpi, setups)
        records[name] = {"setups": each.setups, "left_out": each.left_out}
        tell(f"figures/{name}", each.left_out)
    write_json(store.DRAWN, records)
