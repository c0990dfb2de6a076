"""The ways to select units within strata. Internal."""
