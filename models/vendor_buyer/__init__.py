from fuzzylot.models.vendor_buyer.model import VendorBuyer

__all__ = ["VendorBuyer"]
