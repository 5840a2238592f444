"""The standards' example telegrams, by name. See data/README.md for where they come from."""

import json

from helpers.vectors import DATA, STANDARDS

ANNEX_N = json.loads((DATA / "annex-n.json").read_text())["frames"]
KEY = bytes(range(16))  # Annex N's master key, and Elster's user key.
ELSTER_DEFAULT_KEY = bytes.fromhex("00112233445566778899AABBCCDDEEFF")
# Chapter 5 of a thesis on wireless M-Bus prints this, as an AMBER module received it.
KAMSTRUP_KEY = bytes.fromhex("D8F378729241F6883DA548881A5524F6")
KAMSTRUP = (
    "5E442D2C9643636013047AD210500584535BEF5623858243FF4961635B6D30017F"
    "E12743EEC8D5757B0A3EC5E0BB052ABDBF71A75179A1340D01389E144F861F"
    "56780A3F8E1543E2368676A7BDC26214D2330757F0684421A3D5B1E4C781B8"
)


def examples(clause):
    """All that stand under a clause, table or number, such as "N.3", "P.1" or "example 7"."""
    return [
        each
        for each in [*STANDARDS["frames"], *ANNEX_N]
        if any(f" {clause}{end}" in each["source"] + " " for end in " .")
    ]


def frames(clause):
    return [bytes.fromhex(each["frame"]) for each in examples(clause)]


def application_data(clause):
    return bytes.fromhex(examples(clause)[-1]["application_data"])
