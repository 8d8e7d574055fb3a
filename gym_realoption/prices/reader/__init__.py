"""The one reader of tables: of price histories, forward curves and scenarios."""

from gym_realoption.prices.reader._curve import PriceCurve, read_curve
from gym_realoption.prices.reader._read import PriceRows, read_prices, read_rows

__all__ = ["PriceCurve", "PriceRows", "read_curve", "read_prices", "read_rows"]
