"""The kinds of obstacle source: what each message shows, and where the source can see."""
