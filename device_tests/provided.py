"""Modules served from memory, so that a test can write its own."""

import io
import sys

import vfs


class _Files:
    def __init__(self, files):
        self.files = files

    def mount(self, *_):
        pass

    def umount(self):
        pass

    def stat(self, path):
        if path[1:] in self.files:
            return (0x8000,) + (0,) * 9
        if any(name.startswith(path[1:] + "/") for name in self.files):
            return (0x4000,) + (0,) * 9
        raise OSError(2)

    def open(self, path, _):
        return io.BytesIO(self.files[path[1:]].encode())


def provide(files):
    vfs.mount(_Files(files), "/provided")
    sys.path.insert(0, "/provided")
