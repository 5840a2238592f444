"""The sentences of linked code, which stay in flash until an error or the log needs one.

Only the linker's output calls this. The file has a name and a form that an update may carry.
"""


def read(offset: int) -> str:
    try:
        with open(__file__.rpartition("/")[0] + "/sentences.py", "rb") as file:
            file.seek(offset)
            return file.readline()[:-1].decode()
    except OSError:
        return f"sentences.py:{offset}"
