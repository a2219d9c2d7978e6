// Closes the files that a program left open, when it is safe to.
//
// A finaliser runs under gc_mutex, perhaps in the middle of a file operation, and cannot allocate
// as a block device in Python does. So the collector only keeps such a file, as an orphan, and
// whoever next has the lock closes it.
#include <string.h>

#include "../blocks.h"
#include "extmod/vfs_fat.h"
#include "extmod/vfs_lfs.h"
#include "files.h"
#include "py/stream.h"

// A collection waits this long to get their memory back. After that, the lock's owner closes them.
#define COLLECTOR_PATIENCE_MS (50)
#define RESET_PATIENCE_MS (5000)

void __real_gc_collect(void);

// The objects' layouts are private. One word of each points into its volume while it is open.
typedef struct _file_kind_t {
    const mp_obj_type_t *type;
    size_t volume_word;
} file_kind_t;

static const file_kind_t kinds[] = {
    {&mp_type_vfs_lfs2_fileio, 1},
    {&mp_type_vfs_lfs2_textio, 1},
    {&mp_type_vfs_fat_fileio, 1},
    {&mp_type_vfs_fat_textio, 1},
    {&mp_type_polymorph_iter_with_finaliser, 4}, // from ilistdir()
};

// A list for each kind, under gc_mutex. The link takes the place of the type.
MP_REGISTER_ROOT_POINTER(void **stm_orphans[5]);
volatile bool stm_files_have_orphans;

static const file_kind_t *kind_if_open(void *const *object) {
    for (const file_kind_t *kind = kinds; kind < kinds + MP_ARRAY_SIZE(kinds); kind++) {
        if (object[0] == kind->type && object[kind->volume_word]) {
            return kind;
        }
    }
    return NULL;
}

// Finds the first block of the object that an address is in.
static const stm_area_t *locate(const void *address, size_t *head) {
    const stm_area_t *area = &MP_STATE_MEM(area);
    for (; area; area = stm_next_area(area)) {
        *head = ((uintptr_t)address - (uintptr_t)area->gc_pool_start) / STM_BLOCK_BYTES;
        if (*head < stm_block_count(area)) {
            while (stm_block_kind(area, *head) == STM_BLOCK_TAIL) {
                --*head;
            }
            break;
        }
    }
    return area;
}

static bool is_garbage(const void *address) {
    size_t head;
    const stm_area_t *area = locate(address, &head);
    return area && stm_block_kind(area, head) != STM_BLOCK_MARKED;
}

// Stands in for mp_load_method_maybe() in py/gc.c, which has marked all that is alive. A file
// refers to nothing but its volume, so keeping it needs no more marking than its own.
void stm_load_finaliser(mp_obj_t dead, qstr name, mp_obj_t *method) {
    void **object = MP_OBJ_TO_PTR(dead);
    const file_kind_t *kind = kind_if_open(object);
    if (!kind || is_garbage(object[kind->volume_word])) {
        mp_load_method_maybe(dead, name, method);
        return;
    }
    size_t head;
    const stm_area_t *area = locate(object, &head);
    area->gc_alloc_table_start[head / 4] |= STM_BLOCK_MARKED << 2 * (head % 4);
    object[0] = MP_STATE_VM(stm_orphans)[kind - kinds];
    MP_STATE_VM(stm_orphans)[kind - kinds] = object;
    stm_files_have_orphans = true;
    method[0] = MP_OBJ_NULL;
}

static void **take_orphan(void) {
    MP_STATIC_ASSERT(MP_ARRAY_SIZE(MP_STATE_VM(stm_orphans)) == MP_ARRAY_SIZE(kinds));
    void **orphan = NULL;
    stm_gc_mutex_lock();
    for (size_t i = 0; i < MP_ARRAY_SIZE(kinds) && !orphan; i++) {
        if ((orphan = MP_STATE_VM(stm_orphans)[i])) {
            MP_STATE_VM(stm_orphans)[i] = orphan[0];
            orphan[0] = (void *)kinds[i].type;
        }
    }
    stm_files_have_orphans = orphan;
    stm_gc_mutex_unlock();
    return orphan;
}

static void call_method(void *object, qstr name) {
    mp_obj_t method[2];
    mp_load_method_maybe(MP_OBJ_FROM_PTR(object), name, method);
    if (method[0]) {
        mp_call_function_1_protected(method[0], method[1]);
    }
}

// To the program these are still finalisers: no part of its transaction, and not interrupted.
void stm_files_close_orphans(void) {
    if (gc_is_locked()) {
        return;
    }
    stm_file_guard_t guard;
    stm_files_guard(&guard);
    stm_handler_t finalisers;
    stm_handler_enter(&finalisers);
    for (void **orphan; (orphan = take_orphan());) {
        mp_sched_lock();
        call_method(orphan, MP_QSTR___del__);
        mp_sched_unlock();
        gc_free(orphan);
    }
    stm_handler_leave();
    stm_files_unguard(&guard);
}

// Apart from its caller, whose unset stack slots would keep dead objects through the collection.
static MP_NOINLINE void close_orphans_after_collecting(void) {
    unsigned held = 0;
    for (; MP_STATE_MEM(gc_mutex).mutex.owner == lock_get_caller_owner_id(); held++) {
        stm_gc_mutex_unlock();
    }
    stm_file_use_t use;
    if (stm_files_begin_within(&use, COLLECTOR_PATIENCE_MS)) {
        stm_files_close_orphans();
        stm_files_end(&use);
    }
    for (; held; held--) {
        stm_gc_mutex_lock();
    }
}

// An allocation may come here with gc_mutex, and looks for room afresh when this returns.
void __wrap_gc_collect(void) {
    __real_gc_collect();
    if (stm_files_have_orphans && !stm_runtime_is_masked()) {
        close_orphans_after_collecting();
    }
}

static bool has_finaliser(const stm_area_t *area, size_t block) {
    return area->gc_finaliser_table_start[block / 8] >> block % 8 & 1;
}

static void for_each_open_file(void (*visit)(void **object)) {
    for (const stm_area_t *area = &MP_STATE_MEM(area); area; area = stm_next_area(area)) {
        for (size_t block = 0; block < stm_block_count(area); block++) {
            if (has_finaliser(area, block)) {
                stm_gc_mutex_lock();
                void **object = stm_block_address(area, block);
                void **volatile file =
                    has_finaliser(area, block) && kind_if_open(object) ? object : NULL;
                stm_gc_mutex_unlock();
                if (file) {
                    visit(file);
                }
            }
        }
    }
}

static void flush(void **object) {
    call_method(object, MP_QSTR_flush);
}

static void cancel_finaliser(void **object) {
    object[0] = NULL;
}

// The last finalisers run when a block device can no longer allocate or use its peripherals.
void stm_files_save_all(void) {
    stm_files_shut_out_core1(true);
    stm_file_use_t use;
    if (stm_files_begin_within(&use, RESET_PATIENCE_MS)) {
        stm_file_guard_t guard;
        stm_files_guard(&guard);
        for_each_open_file(flush);
        stm_files_unguard(&guard);
        stm_files_end(&use);
    }
}

void stm_files_reset(void) {
    // Core 1 never came back from a block device. Its volume is left as after a power cut.
    if (stm_files_are_in_use()) {
        for_each_open_file(cancel_finaliser);
    }
    memset(MP_STATE_VM(stm_orphans), 0, sizeof(MP_STATE_VM(stm_orphans)));
    stm_files_have_orphans = false;
    stm_files_shut_out_core1(false);
}
