// The patches lean on MicroPython's insides. A release that changes them may still take them,
// and then lose data on two cores, so an untested one stops the build.
#include "py/mpconfig.h"

#define IS_RELEASE(minor) \
    (MICROPY_VERSION_MAJOR == 1 && MICROPY_VERSION_MINOR == (minor) && !MICROPY_VERSION_PRERELEASE)

// The pass that collects qstrs does not get this file's own settings.
#if !(IS_RELEASE(25) || IS_RELEASE(28) || defined(STM_ALLOW_UNTESTED) || defined(NO_QSTR))
#error stm is tested with MicroPython 1.25 and 1.28 only. To go on regardless, set \
STM_ALLOW_UNTESTED=1 in the environment, and build in a clean folder.
#endif
