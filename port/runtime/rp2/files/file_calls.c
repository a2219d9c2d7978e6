// Sends every way into littlefs and FatFs through the lock.
#include "files.h"

#include "extmod/vfs.h"
#include "extmod/vfs_fat.h"
#include "extmod/vfs_lfs.h"
#include "lib/littlefs/lfs2.h"

typedef uintptr_t word_t;

// The libraries run Python, serve callbacks and raise only through a block device.
static __attribute__((noinline)) word_t call_guarded(word_t a, word_t b, word_t c, word_t d,
                                                     word_t e, stm_file_function_t *function) {
    stm_file_guard_t guard;
    stm_files_guard(&guard);
    word_t result = function(a, b, c, d, e);
    stm_files_unguard(&guard);
    return result;
}

// Others, such as mpremote's, are Python's own business, and may block for as long as they like.
static bool is_native(mp_obj_t volume) {
    return mp_obj_is_type(volume, &mp_type_vfs_lfs2) || mp_obj_is_type(volume, &mp_fat_vfs_type);
}

// A method may call the library twice, and littlefs's build each path in a buffer that the volume
// has one of.
static word_t call_method_of(mp_obj_t volume, word_t a, word_t b, word_t c, void *method) {
    stm_file_function_t *function = method;
    if (!volume || !is_native(volume)) {
        return function(a, b, c, 0, 0);
    }
    stm_file_use_t use;
    stm_files_begin(&use);
    word_t result = call_guarded(a, b, c, 0, 0, function);
    stm_files_end(&use);
    return result;
}

mp_obj_t stm_call_file_system(size_t n_args, const mp_obj_t *method) {
    return (mp_obj_t)call_method_of(method[1], n_args, 0, (word_t)method, mp_call_method_n_kw);
}

mp_import_stat_t stm_import_stat(mp_import_stat_t (*stat)(void *, const char *), mp_obj_t volume,
                                 const char *path) {
    return call_method_of(volume, (word_t)volume, (word_t)path, 0, stat);
}

stm_file_function_t __real_lfs2_file_write;

// MicroPython looked whether the file was open before it had the lock, and littlefs would take the
// data for a closed one and lose it.
static word_t write_if_open(word_t volume, word_t file, word_t data, word_t size, word_t unused) {
    for (struct lfs2_mlist *open = ((lfs2_t *)volume)->mlist; open; open = open->next) {
        if ((word_t)open == file) {
            return __real_lfs2_file_write(volume, file, data, size, unused);
        }
    }
    return (word_t)LFS2_ERR_BADF;
}

word_t __wrap_lfs2_file_write(word_t volume, word_t file, word_t data, word_t size) {
    return stm_files_call_library(volume, file, data, size, 0, write_if_open);
}

#define THROUGH(caller, name) \
    stm_file_function_t __real_##name; \
    word_t __wrap_##name(word_t a, word_t b, word_t c, word_t d, word_t e) { \
        return caller(a, b, c, d, e, __real_##name); \
    }

THROUGH(stm_files_call_library, lfs2_format)
THROUGH(stm_files_call_library, lfs2_mount)
THROUGH(stm_files_call_library, lfs2_remove)
THROUGH(stm_files_call_library, lfs2_rename)
THROUGH(stm_files_call_library, lfs2_stat)
THROUGH(stm_files_call_library, lfs2_getattr)
THROUGH(stm_files_call_library, lfs2_mkdir)
THROUGH(stm_files_call_library, lfs2_fs_traverse)
THROUGH(stm_files_call_library, lfs2_dir_open)
THROUGH(stm_files_call_library, lfs2_dir_read)
THROUGH(stm_files_call_library, lfs2_dir_close)
THROUGH(stm_files_call_library, lfs2_file_opencfg)
THROUGH(stm_files_call_library, lfs2_file_seek)
THROUGH(stm_files_call_library, lfs2_file_tell)
THROUGH(stm_files_call_library, lfs2_file_sync)
THROUGH(stm_files_call_library, lfs2_file_close)

THROUGH(stm_files_call_library, f_mkfs)
THROUGH(stm_files_call_library, f_mount)
THROUGH(stm_files_call_library, f_unlink)
THROUGH(stm_files_call_library, f_rename)
THROUGH(stm_files_call_library, f_stat)
THROUGH(stm_files_call_library, f_mkdir)
THROUGH(stm_files_call_library, f_chdir)
THROUGH(stm_files_call_library, f_getcwd)
THROUGH(stm_files_call_library, f_getfree)
THROUGH(stm_files_call_library, f_opendir)
THROUGH(stm_files_call_library, f_readdir)
THROUGH(stm_files_call_library, f_open)
THROUGH(stm_files_call_library, f_read)
THROUGH(stm_files_call_library, f_write)
THROUGH(stm_files_call_library, f_lseek)
THROUGH(stm_files_call_library, f_sync)
THROUGH(stm_files_call_library, f_close)

THROUGH(call_guarded, mp_vfs_blockdev_read)
THROUGH(call_guarded, mp_vfs_blockdev_read_ext)
THROUGH(call_guarded, mp_vfs_blockdev_write)
THROUGH(call_guarded, mp_vfs_blockdev_write_ext)
THROUGH(call_guarded, mp_vfs_blockdev_ioctl)
