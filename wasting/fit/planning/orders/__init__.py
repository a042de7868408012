"""From a forecast to an order, and how such orders would have done in the past."""
