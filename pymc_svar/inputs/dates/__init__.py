"""The one reader of dates, for frames, files and arguments."""
