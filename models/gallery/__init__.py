"""Seven classic models, each stated with the stock layer and nothing else."""

from fuzzylot.models.gallery.expiry import Expiry
from fuzzylot.models.gallery.fresh_then_decay import FreshThenDecay
from fuzzylot.models.gallery.pricing import Pricing
from fuzzylot.models.gallery.production_decay import ProductionDecay
from fuzzylot.models.gallery.shelf_effect import ShelfEffect
from fuzzylot.models.gallery.shipments import Shipments
from fuzzylot.models.gallery.trade_credit import TradeCredit

__all__ = ["Expiry", "FreshThenDecay", "Pricing", "ProductionDecay", "ShelfEffect", "Shipments", "TradeCredit"]
