"""From a planner's own item list and sales history to an order list, under any limits that the items share."""
