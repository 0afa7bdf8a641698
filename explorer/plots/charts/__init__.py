"""What each plot shows, as a `Chart`: its axes, its layers and its caption."""
