"""Shows assets and budgets in Home Assistant. Imported only when the config turns it on."""
