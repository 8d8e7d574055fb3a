"""The one reader of tables: of price histories, forward curves and scenarios."""

from gym_realoption.prices.reader._curve import PriceCurve, read_curve
from gym_realoption.prices.reader._read import PriceRows, read_prices, read_rows
from gym_realoption.prices.reader._scenario_wide import ScenarioTable
from gym_realoption.prices.reader._scenarios import read_scenario_table

__all__ = [
    "PriceCurve",
    "PriceRows",
    "ScenarioTable",
    "read_curve",
    "read_prices",
    "read_rows",
    "read_scenario_table",
]
