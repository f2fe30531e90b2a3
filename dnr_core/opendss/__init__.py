"""Everything that knows OpenDSS: its engine, vetting, the script writer and the check."""
