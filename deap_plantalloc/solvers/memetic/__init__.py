"""The strongest search, which sees nothing of a problem but its limits and objective values."""
