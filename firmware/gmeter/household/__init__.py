"""Several meters on one board. They share the radio, the console and the loop, and nothing else.

This is loaded only if flash has `meters.json`, which lists a directory for each meter. Such a
directory holds the files that a meter which is alone has at the top.
"""
