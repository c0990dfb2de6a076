"""The strata of many cells and their sample, chosen together under limits that they share."""
