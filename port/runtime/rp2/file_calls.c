// Sends every way into littlefs and FatFs through the lock.
#include "files.h"

#include "extmod/vfs.h"
#include "extmod/vfs_fat.h"
#include "extmod/vfs_lfs.h"

mp_import_stat_t __real_mp_vfs_import_stat(const char *path);

// Others, such as mpremote's, are Python's own business, and may block for as long as they like.
static bool is_native(mp_obj_t volume) {
    return mp_obj_is_type(volume, &mp_type_vfs_lfs2) || mp_obj_is_type(volume, &mp_fat_vfs_type);
}

// Stands in for mp_call_method_n_kw() in extmod/vfs.c. A method may call the library twice, and
// littlefs's build each path in a buffer that the volume has one of.
mp_obj_t stm_call_file_system(size_t n_args, size_t n_kw, const mp_obj_t *args) {
    if (!args[1] || !is_native(args[1])) {
        return mp_call_method_n_kw(n_args, n_kw, args);
    }
    stm_file_use_t use;
    stm_files_begin(&use, false);
    mp_obj_t result = mp_call_method_n_kw(n_args, n_kw, args);
    stm_files_end(&use);
    return result;
}

mp_import_stat_t __wrap_mp_vfs_import_stat(const char *path) {
    const char *rest;
    const mp_vfs_mount_t *mount = mp_vfs_lookup_path(path, &rest);
    if (mount == MP_VFS_NONE || mount == MP_VFS_ROOT || !is_native(mount->obj)) {
        return __real_mp_vfs_import_stat(path);
    }
    stm_file_use_t use;
    stm_files_begin(&use, false);
    mp_import_stat_t result = __real_mp_vfs_import_stat(path);
    stm_files_end(&use);
    return result;
}

// Each function of both libraries takes at most five words, and returns one.
typedef uintptr_t word_t;
typedef word_t library_function_t(word_t, word_t, word_t, word_t, word_t);

static __attribute__((noinline)) word_t call_library(word_t a, word_t b, word_t c, word_t d,
                                                     word_t e, library_function_t *function) {
    // A finaliser gets here only for a volume that is garbage itself, so that nobody else can.
    if (MP_STATE_THREAD(gc_lock_depth) & GC_COLLECT_FLAG) {
        return function(a, b, c, d, e);
    }
    stm_file_use_t use;
    stm_files_begin(&use, true);
    word_t result = function(a, b, c, d, e);
    stm_files_end(&use);
    return result;
}

#define LOCKED(name) \
    library_function_t __real_##name; \
    word_t __wrap_##name(word_t a, word_t b, word_t c, word_t d, word_t e) { \
        return call_library(a, b, c, d, e, __real_##name); \
    }

LOCKED(lfs2_format)
LOCKED(lfs2_mount)
LOCKED(lfs2_remove)
LOCKED(lfs2_rename)
LOCKED(lfs2_stat)
LOCKED(lfs2_getattr)
LOCKED(lfs2_mkdir)
LOCKED(lfs2_fs_traverse)
LOCKED(lfs2_dir_open)
LOCKED(lfs2_dir_read)
LOCKED(lfs2_dir_close)
LOCKED(lfs2_file_opencfg)
LOCKED(lfs2_file_read)
LOCKED(lfs2_file_write)
LOCKED(lfs2_file_seek)
LOCKED(lfs2_file_tell)
LOCKED(lfs2_file_sync)
LOCKED(lfs2_file_close)

LOCKED(f_mkfs)
LOCKED(f_mount)
LOCKED(f_unlink)
LOCKED(f_rename)
LOCKED(f_stat)
LOCKED(f_mkdir)
LOCKED(f_chdir)
LOCKED(f_getcwd)
LOCKED(f_getfree)
LOCKED(f_opendir)
LOCKED(f_readdir)
LOCKED(f_open)
LOCKED(f_read)
LOCKED(f_write)
LOCKED(f_lseek)
LOCKED(f_sync)
LOCKED(f_close)
