"""The BS's end of the byte streams: what to ask for, and where it is stored."""
