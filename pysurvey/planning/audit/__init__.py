"""`audit`: a monetary-unit sample of a ledger."""
