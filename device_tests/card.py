"""A FAT volume on a block device that is written in Python and allocates, as an SD card's is."""

import vfs

BLOCK = 512


class Card:
    def __init__(self, blocks=64):
        self.blocks, self.count = {}, blocks
        self.busy = self.overlaps = 0
        self.on_write = None

    def readblocks(self, first, buffer):
        self._transfer(first, memoryview(buffer), False)

    def writeblocks(self, first, buffer):
        self._transfer(first, memoryview(buffer), True)

    def _transfer(self, first, view, writing):
        self.overlaps += self.busy
        self.busy = 1
        try:
            if writing and self.on_write:
                self.on_write()
            for n in range(len(view) // BLOCK):
                part = view[n * BLOCK : (n + 1) * BLOCK]
                if writing:
                    self.blocks[first + n] = bytes(part)
                else:
                    part[:] = self.blocks.get(first + n) or bytes(BLOCK)
        finally:
            self.busy = 0

    def ioctl(self, request, _):
        return {4: self.count, 5: BLOCK}.get(request, 0)


def mounted_card():
    card = Card()
    vfs.VfsFat.mkfs(card)
    vfs.mount(vfs.VfsFat(card), "/sd")
    return card
