"""What each kind of problem adds to the commands. Only the table of kinds leads here."""
