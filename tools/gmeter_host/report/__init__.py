"""A trace or a run, for people: a timeline, verdicts, a diagnosis, or one HTML page.

For the page, `entries` reads the trace into frames, events and FACs, with their `contents`.
`annotation` explains each frame's bytes, `series` follows the index and the status, and `secrecy`
keeps keys out of all of it. `page` fills in the template in `assets`, in the dialect's `terms`. Its
scripts draw only what the reader asks for.
"""
