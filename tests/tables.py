"""A table in a dict, for tests of what lies above tables."""


class CrashError(Exception):
    pass


class DictTable(dict):
    writes_left = None  # single entries, after which it crashes

    def keys(self, prefix=b""):
        return [key for key in self if key.startswith(prefix)]

    async def write(self, entries):
        for key, value in entries.items():
            if self.writes_left == 0:
                raise CrashError
            if self.writes_left:
                self.writes_left -= 1
            if value is None:
                self.pop(key, None)
            else:
                self[key] = value
