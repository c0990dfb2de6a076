"""Run every builder and fit on valid requests, and count refusals, crashes and slow runs."""
