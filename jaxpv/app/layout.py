"""The page's fields and buttons: data on the left, the circuit in the middle, the plot on the right."""

import re
from typing import Any

from shiny import ui

from jaxpv.models import Circuit
from jaxpv.models.fields import reported
from jaxpv.models.registry import CIRCUITS
from jaxpv.reading.options import LAYOUT_NAMES

READING_TEXTS = (
    "voltage_unit",
    "current_unit",
    "separator",
    "decimal",
    "voltage_column",
    "current_column",
    "layout",
    "encoding",
)
READING_NUMBERS = ("area", "irradiance")
_EMPTY: Any = None
_FOUND = {"": "as in the data"}
_STYLE = """
body { font-size: .9rem; }
h1 { font-size: 1.4rem; margin: .7rem 0; } h1 small { font-size: .9rem; font-weight: 400; color: #555; }
h2 { font-size: 1rem; font-weight: 600; border-bottom: 1px solid #ddd; padding-bottom: .2rem; }
main { display: grid; grid-template-columns: 20rem 25rem minmax(24rem, 1fr); gap: 1.6rem; }
@media (max-width: 74rem) { main { grid-template-columns: 1fr 1fr; } main > :last-child { grid-column: 1 / -1; } }
main > * { min-width: 0; }
.shiny-input-container { width: 100% !important; margin-bottom: .5rem; }
.control-label { margin-bottom: .1rem; }
.form-control, .form-select, .btn { font-size: .9rem; padding-top: .25rem; padding-bottom: .25rem; }
.btn { padding-left: .7rem; padding-right: .7rem; }
#text { font-family: monospace; font-size: .8rem; white-space: pre; }
.pairs { display: grid; grid-template-columns: 1fr 1fr; column-gap: .7rem; }
.parameter { display: grid; grid-template-columns: 10rem 1fr 3rem 3.6rem; gap: .4rem; align-items: baseline; }
.parameter .shiny-input-container { margin-bottom: .25rem; } .parameter .checkbox { margin: 0; }
.buttons { display: flex; flex-wrap: wrap; gap: .4rem; margin: .4rem 0 .8rem; }
.stepper { display: flex; gap: .4rem; align-items: start; }
.alert { white-space: pre-line; padding: .4rem .7rem; margin-bottom: .5rem; overflow-wrap: anywhere; }
table { font-variant-numeric: tabular-nums; margin-bottom: .7rem; } td, th { padding: 0 .9rem 0 0; }
img { width: 100%; max-width: 48rem; }
"""


def _in_words(circuit: type[Circuit]) -> str:
    """A class's name as a phrase, such as "Single diode"."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", circuit.__name__).capitalize()


def _with_hint(field: Any, hint: str) -> ui.Tag:
    field.children[-1].attrs["placeholder"] = hint
    return field


def _data() -> ui.Tag:
    return ui.div(
        ui.h2("1. Data"),
        ui.input_text_area("text", "Paste columns of voltage and current", rows=10, spellcheck="false"),
        ui.input_file("files", "or drop files here", multiple=True),
        ui.div(ui.input_action_button("example", "Try the example"), class_="buttons"),
        ui.div(
            ui.input_select("voltage_unit", "Voltage unit", _FOUND | {unit: unit for unit in ("V", "mV")}),
            ui.input_select(
                "current_unit",
                "Current unit",
                _FOUND | {unit: unit for unit in ("A", "mA", "µA", "nA", "A/cm²", "mA/cm²", "A/m²")},
            ),
            ui.input_select(
                "separator", "Separator", _FOUND | {name: name for name in ("tab", "comma", "semicolon", "space")}
            ),
            ui.input_select("decimal", "Decimal mark", _FOUND | {".": "point", ",": "comma"}),
            ui.input_text("voltage_column", "Voltage column", placeholder="name or number"),
            ui.input_text("current_column", "Current column", placeholder="name or number"),
            ui.input_select("layout", "Layout", _FOUND | {name: name for name in LAYOUT_NAMES}),
            ui.input_text("encoding", "Encoding", placeholder="such as cp1251"),
            ui.input_numeric("area", "Area (cm²)", _EMPTY, step=0.01),
            ui.input_numeric("irradiance", "Irradiance (W/m²)", _EMPTY),
            class_="pairs",
        ),
    )


def _parameters(model: str) -> ui.Tag:
    rows = [
        ui.div(
            ui.tags.label(name, for_=f"{model}_{name}", title=declared.label),
            ui.input_text(f"{model}_{name}", None, autocomplete="off"),
            ui.output_text(f"{model}_{name}_unit", inline=True),
            ui.input_checkbox(f"{model}_{name}_held", "hold"),
            class_="parameter",
        )
        for name, declared in reported(CIRCUITS[model]).items()
    ]
    return ui.panel_conditional(f"input.model === '{model}'", *rows)


def _circuit() -> ui.Tag:
    return ui.div(
        ui.h2("2. Circuit"),
        ui.input_select("model", "Model", {name: _in_words(circuit) for name, circuit in CIRCUITS.items()}),
        ui.div(
            _with_hint(ui.input_numeric("temperature", "Temperature (°C)", _EMPTY), "as in the data, or 25"),
            _with_hint(ui.input_numeric("cells_in_series", "Cells in series", _EMPTY, min=1), "as in the data, or 1"),
            ui.input_select("weighting", "Weighting", {"uniform": "uniform", "relative": "relative (dark curves)"}),
            ui.input_select("loss", "Loss", {"squared": "squared", "robust": "robust (outliers)"}),
            _with_hint(ui.input_numeric("lowest_voltage", "Voltage range, from (V)", _EMPTY), "the first point"),
            _with_hint(ui.input_numeric("highest_voltage", "to (V)", _EMPTY), "the last point"),
            class_="pairs",
        ),
        ui.div(
            ui.input_action_button("fit", "Fit", class_="btn-primary", title="All curves, each from its own start"),
            ui.input_action_button(
                "auto", "Choose model", title="Keep the simplest physical circuit that explains each curve"
            ),
            ui.input_action_button("start", "Start only", title="Show where a fit would begin"),
            class_="buttons",
        ),
        *map(_parameters, CIRCUITS),
        ui.div(
            ui.input_action_button("refit", "Fit from these values", title="This curve alone"),
            ui.input_action_button("sample", "Run the posterior", title="What the data allow, by sampling"),
            class_="buttons",
        ),
        ui.output_ui("numbers"),
    )


def _result() -> ui.Tag:
    return ui.div(
        ui.h2("3. Result"),
        ui.output_ui("problem"),
        ui.div(
            ui.input_action_button("previous", "‹", aria_label="Previous curve"),
            ui.input_select("curve", None, {"0": "No curves yet"}),
            ui.input_action_button("next", "›", aria_label="Next curve"),
            ui.input_select("axis", None, {"": "automatic axis", "linear": "linear axis", "log": "logarithmic axis"}),
            class_="stepper",
        ),
        ui.output_ui("plot"),
        ui.output_ui("warnings"),
        ui.output_ui("downloads"),
        ui.output_ui("posterior"),
    )


def page() -> ui.Tag:
    """The whole page."""
    return ui.page_fluid(
        ui.head_content(ui.tags.style(_STYLE), ui.tags.link(rel="icon", href="data:,")),
        ui.h1("jaxpv ", ui.tags.small("Fit current-voltage curves. Nothing leaves this computer.")),
        ui.tags.main(_data(), _circuit(), _result()),
        title="jaxpv",
        lang="en",
    )
