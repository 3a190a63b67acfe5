"""The kinds of panel and variable that the dashboards are made of."""

from collections.abc import Mapping, Sequence
from string import ascii_uppercase
from typing import Any, NamedTuple

from grafana_foundation_sdk.builders import common, dashboard, stat, statetimeline, table, timeseries
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.variants import Dataquery
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model

SOURCE = options.DataSourceRef(type_val="influxdb", uid="${datasource}")
LOOKBACK = "time > now() - $lookback"
"""Bounds the queries that do not follow the dashboard's time range."""
STATE_COLOURS = {
    "ok": "green",
    "idle": "blue",
    "low_flow": "yellow",
    "high_flow": "orange",
    "low_dt": "purple",
    "fault": "red",
    "stopped": "gray",
}


class Format(NamedTuple):
    """Without `decimals`, Grafana shows about three digits of any number."""

    unit: str
    decimals: int | None = None


Queries = str | Sequence[str]


class InfluxQL(Dataquery, Builder[Dataquery]):
    """A raw query. The SDK has no builder for InfluxDB."""

    def __init__(self, name: str, query: str, alias: str | None = None) -> None:
        """With an `alias` for its series, the result is time series; without, a table."""
        self._form = {"resultFormat": "time_series", "alias": alias} if alias else {"resultFormat": "table"}
        self._name = name
        self._query = query

    def build(self) -> Dataquery:
        return self

    def to_json(self) -> dict[str, object]:
        return {"refId": self._name, "datasource": SOURCE, "rawQuery": True, "query": self._query, **self._form}


def _settings(**values: object) -> list[model.DynamicConfigValue]:
    """`custom_width` stands for Grafana's `custom.width`."""
    return [
        model.DynamicConfigValue(key.replace("_", "."), value) for key, value in values.items() if value is not None
    ]


def _colour(name: str) -> dict[str, str]:
    return {"mode": "fixed", "fixedColor": name}


def _states() -> list[model.ValueMapping]:
    return [model.ValueMap({state: model.ValueMappingResult(color=colour) for state, colour in STATE_COLOURS.items()})]


def _panel(panel: Any, title: str, queries: Queries, alias: str | None, width: int, height: int = 8) -> Any:
    for name, query in zip(ascii_uppercase, [queries] if isinstance(queries, str) else queries, strict=False):
        panel.with_target(InfluxQL(name, query, alias))
    return panel.title(title).datasource(SOURCE).span(width).height(height)


def _plain(panel: Any, formats: Mapping[str, Format]) -> Any:
    """Without Grafana's default of red above 80, and with a dash for what is unknown."""
    panel.color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color("text")).no_value("–")
    for column, shown in formats.items():
        panel.override_by_name(column, _settings(**shown._asdict()))
    return panel.override_by_name("State", _settings(mappings=_states()))


def curves(title: str, query: Queries, alias: str, unit: str, width: int = 12) -> timeseries.Panel:
    legend = common.VizLegendOptions().show_legend(True).display_mode(options.LegendDisplayMode.LIST)
    panel: timeseries.Panel = _panel(timeseries.Panel(), title, query, alias, width)
    panel.tooltip(common.VizTooltipOptions().mode(options.TooltipDisplayMode.MULTI))
    return panel.unit(unit).legend(legend.placement(options.LegendPlacement.BOTTOM))


def dots(title: str, query: Queries, unit: str, width: int = 12) -> timeseries.Panel:
    """For archive rows that may lack the figure. A line would be drawn across those."""
    return curves(title, query, "$col", unit, width).draw_style(options.GraphDrawStyle.POINTS).point_size(3)


def band(title: str, query: Queries, unit: str, width: int = 12) -> timeseries.Panel:
    """The query's columns `low` and `high` enclose a shaded band."""
    panel = curves(title, query, "$col", unit, width).description("The band is the expanded uncertainty (k = 2).")
    panel.color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color("orange"))
    hidden = {"legend": True, "tooltip": False, "viz": False}
    panel.override_by_regexp("/^(low|high)$/", _settings(custom_lineWidth=0, custom_hideFrom=hidden))
    return panel.override_by_name("high", _settings(custom_fillBelowTo="low", custom_fillOpacity=25))


def bars(title: str, query: Queries, unit: str, colours: Mapping[str, str], width: int = 12) -> timeseries.Panel:
    """The query's columns, stacked. Each bar begins at its time, as an archive row does."""
    panel = curves(title, query, "$col", unit, width).draw_style(options.GraphDrawStyle.BARS).fill_opacity(80)
    panel.bar_alignment(options.BarAlignment.AFTER).show_points(options.VisibilityMode.NEVER).axis_soft_min(0)
    panel.decimals(3)
    for column, colour in colours.items():
        panel.override_by_name(column, _settings(color=_colour(colour)))
    return panel.stacking(common.StackingConfig().mode(options.StackingMode.NORMAL))


def figures(title: str, query: Queries, formats: Mapping[str, Format], columns: str = "/.*/") -> stat.Panel:
    """Each query's one row, in large type."""
    panel: stat.Panel = _plain(_panel(stat.Panel(), title, query, None, 24, 4), formats)
    panel.reduce_options(common.ReduceDataOptions().calcs(["last"]).fields(columns))
    return panel.graph_mode(options.BigValueGraphMode.NONE).text_mode(options.BigValueTextMode.VALUE_AND_NAME)


def rows(
    title: str, query: Queries, formats: Mapping[str, Format], width: int = 12, timed: bool = False
) -> table.Panel:
    """The rows of several queries are joined. The first of those must have the column `Finished`."""
    panel: table.Panel = _plain(_panel(table.Panel(), title, query, None, width, 9), formats)
    panel.override_by_name("State", _settings(custom_cellOptions={"type": "color-text"}))
    if not isinstance(query, str):
        panel.with_transformation(model.DataTransformerConfig("merge", options={}))
        # Where the first query has no row, the others have found an older one in place of an unknown figure.
        absent = {"fieldName": "Finished", "config": {"id": "isNull", "options": {}}}
        chosen = {"type": "exclude", "match": "any", "filters": [absent]}
        panel.with_transformation(model.DataTransformerConfig("filterByValue", options=chosen))
    if not timed:
        panel.with_transformation(model.DataTransformerConfig("organize", options={"excludeByName": {"Time": True}}))
    return panel


def linked(panel: table.Panel, name: str) -> table.Panel:
    """A click on a row's circuit opens another dashboard at that site and circuit."""
    chosen = "".join(f"&var-{tag}=${{__data.fields.{tag}:percentencode}}" for tag in ("site", "circuit"))
    url = f"/d/heatledger-{name}?${{datasource:queryparam}}&${{lookback:queryparam}}{chosen}"
    return panel.override_by_name("circuit", _settings(links=[{"title": f"Open the {name} dashboard", "url": url}]))


def states(title: str, query: str, alias: str) -> statetimeline.Panel:
    panel: statetimeline.Panel = _panel(statetimeline.Panel(), title, query, alias, 12)
    panel.description("The state at the end of each step: zoom in to see brief ones. A gap is time without points.")
    return panel.mappings(_states()).merge_values(True)


def tag(name: str, where: str = "", several: bool = False) -> dashboard.QueryVariable:
    """A choice among the values of a tag."""
    variable = dashboard.QueryVariable(name).label(name.title()).datasource(SOURCE)
    variable.query(f'SHOW TAG VALUES WITH KEY = "{name}" WHERE {LOOKBACK}' + (f" AND {where}" if where else ""))
    if several:
        variable.multi(True).include_all(True).current(model.VariableOption(True, "All", "$__all"))
    return variable.refresh(model.VariableRefresh.ON_DASHBOARD_LOAD).sort(model.VariableSort.ALPHABETICAL_ASC)


def board(name: str, title: str, since: str, refresh: str, variables: list[Any], panels: list[Any]) -> model.Dashboard:
    made = dashboard.Dashboard(f"heatledger: {title}").uid(f"heatledger-{name}").tags(["heatledger"])
    made.time(since, "now").refresh(refresh).tooltip(model.DashboardCursorSync.CROSSHAIR)
    others = dashboard.DashboardLink("heatledger").type(model.DashboardLinkType.DASHBOARDS).tags(["heatledger"])
    made.link(others.include_vars(True).placement(None))  # the SDK's default hides them in a menu
    lookback = dashboard.CustomVariable("lookback").label("Look back").values("2d,35d,400d,3650d")
    lookback.description("How far back sites, months and latest rows are looked for. InfluxDB 3 Core needs 2d.")
    lookback.current(model.VariableOption(True, "400d", "400d"))
    source = dashboard.DatasourceVariable("datasource").label("InfluxDB").type("influxdb")
    made.variables([source, lookback, *variables])
    for number, panel in enumerate(panels, 1):
        made.with_panel(panel.id(number))
    return made.build()
