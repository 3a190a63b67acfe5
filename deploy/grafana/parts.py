"""The kinds of panel and variable that the dashboards are made of."""

from collections.abc import Mapping
from typing import Any

from grafana_foundation_sdk.builders import common, dashboard, stat, statetimeline, table, timeseries
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.variants import Dataquery
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model

SOURCE = options.DataSourceRef(type_val="influxdb", uid="${datasource}")
STATE_COLOURS = {
    "ok": "green",
    "idle": "blue",
    "low_flow": "yellow",
    "high_flow": "orange",
    "low_dt": "purple",
    "fault": "red",
    "stopped": "gray",
}


class InfluxQL(Dataquery, Builder[Dataquery]):
    """A raw query. The SDK has no builder for InfluxDB."""

    def __init__(self, query: str, alias: str | None = None) -> None:
        """With an `alias` for its series, the result is time series; without, a table."""
        self._form = {"resultFormat": "time_series", "alias": alias} if alias else {"resultFormat": "table"}
        self._query = query

    def build(self) -> Dataquery:
        return self

    def to_json(self) -> dict[str, object]:
        return {"refId": "A", "datasource": SOURCE, "rawQuery": True, "query": self._query, **self._form}


def _settings(**values: object) -> list[model.DynamicConfigValue]:
    """`custom_width` stands for Grafana's `custom.width`."""
    return [model.DynamicConfigValue(key.replace("_", "."), value) for key, value in values.items()]


def _colour(name: str) -> dict[str, str]:
    return {"mode": "fixed", "fixedColor": name}


def _states() -> list[model.ValueMapping]:
    return [model.ValueMap({state: model.ValueMappingResult(color=colour) for state, colour in STATE_COLOURS.items()})]


def _panel(panel: Any, title: str, query: InfluxQL, width: int, height: int = 8) -> Any:
    return panel.title(title).datasource(SOURCE).with_target(query).span(width).height(height)


def _plain(panel: Any, units: Mapping[str, str]) -> Any:
    """Without Grafana's default of red above 80, and with a dash for what is unknown."""
    panel.color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color("text")).no_value("–")
    for column, unit in units.items():
        panel.override_by_name(column, _settings(unit=unit))
    return panel.override_by_name("State", _settings(mappings=_states()))


def curves(title: str, query: str, alias: str, unit: str, width: int = 12) -> timeseries.Panel:
    legend = common.VizLegendOptions().show_legend(True).display_mode(options.LegendDisplayMode.LIST)
    panel: timeseries.Panel = _panel(timeseries.Panel(), title, InfluxQL(query, alias), width)
    panel.tooltip(common.VizTooltipOptions().mode(options.TooltipDisplayMode.MULTI))
    return panel.unit(unit).legend(legend.placement(options.LegendPlacement.BOTTOM))


def band(title: str, query: str, unit: str, width: int = 12) -> timeseries.Panel:
    """The query's columns `low` and `high` enclose a shaded band."""
    panel = curves(title, query, "$col", unit, width).description("The band is the expanded uncertainty (k = 2).")
    panel.color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color("orange"))
    hidden = {"legend": True, "tooltip": False, "viz": False}
    panel.override_by_regexp("/^(low|high)$/", _settings(custom_lineWidth=0, custom_hideFrom=hidden))
    return panel.override_by_name("high", _settings(custom_fillBelowTo="low", custom_fillOpacity=25))


def bars(title: str, query: str, unit: str, colours: Mapping[str, str], width: int = 12) -> timeseries.Panel:
    """The query's columns, stacked. Each bar begins at its time, as an archive row does."""
    panel = curves(title, query, "$col", unit, width).draw_style(options.GraphDrawStyle.BARS).fill_opacity(80)
    panel.bar_alignment(options.BarAlignment.AFTER).show_points(options.VisibilityMode.NEVER).axis_soft_min(0)
    for column, colour in colours.items():
        panel.override_by_name(column, _settings(color=_colour(colour)))
    return panel.stacking(common.StackingConfig().mode(options.StackingMode.NORMAL))


def figures(title: str, query: str, units: Mapping[str, str], columns: str = "/.*/") -> stat.Panel:
    """The query's one row, in large type."""
    panel: stat.Panel = _plain(_panel(stat.Panel(), title, InfluxQL(query), 24, 4), units)
    panel.reduce_options(common.ReduceDataOptions().calcs(["last"]).fields(columns))
    return panel.graph_mode(options.BigValueGraphMode.NONE).text_mode(options.BigValueTextMode.VALUE_AND_NAME)


def rows(title: str, query: str, units: Mapping[str, str], width: int = 12, timed: bool = False) -> table.Panel:
    panel: table.Panel = _plain(_panel(table.Panel(), title, InfluxQL(query), width, 9), units)
    panel.override_by_name("State", _settings(custom_cellOptions={"type": "color-text"}))
    if not timed:
        panel.with_transformation(model.DataTransformerConfig("organize", options={"excludeByName": {"Time": True}}))
    return panel


def states(title: str, query: str, alias: str) -> statetimeline.Panel:
    panel: statetimeline.Panel = _panel(statetimeline.Panel(), title, InfluxQL(query, alias), 12)
    panel.description("The state at the end of each step: zoom in to see brief ones. A gap is time without points.")
    return panel.mappings(_states()).merge_values(True)


def tag(name: str, where: str = "", several: bool = False) -> dashboard.QueryVariable:
    """A choice among the values of a tag."""
    variable = dashboard.QueryVariable(name).label(name.title()).datasource(SOURCE)
    variable.query(f'SHOW TAG VALUES WITH KEY = "{name}"' + (f" WHERE {where}" if where else ""))
    if several:
        variable.multi(True).include_all(True).current(model.VariableOption(True, "All", "$__all"))
    return variable.refresh(model.VariableRefresh.ON_DASHBOARD_LOAD).sort(model.VariableSort.ALPHABETICAL_ASC)


def board(name: str, title: str, since: str, refresh: str, variables: list[Any], panels: list[Any]) -> model.Dashboard:
    made = dashboard.Dashboard(f"heatledger: {title}").uid(f"heatledger-{name}").tags(["heatledger"])
    made.time(since, "now").refresh(refresh).tooltip(model.DashboardCursorSync.CROSSHAIR)
    others = dashboard.DashboardLink("heatledger").type(model.DashboardLinkType.DASHBOARDS).tags(["heatledger"])
    made.link(others.placement(None))  # the SDK's default hides them in a menu
    made.variables([dashboard.DatasourceVariable("datasource").label("InfluxDB").type("influxdb"), *variables])
    for number, panel in enumerate(panels, 1):
        made.with_panel(panel.id(number))
    return made.build()
