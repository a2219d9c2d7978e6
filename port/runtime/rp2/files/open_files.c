// Closes the files that a program left open, when it is safe to.
//
// A finaliser runs under gc_mutex, perhaps in the middle of a file operation, and cannot allocate
// as a block device in Python does. So the collector only keeps such a file, as an orphan, and
// whoever next has the lock closes it.
#include "../../heap/blocks.h"
#include "files.h"

// A collection waits this long to get their memory back. After that, the lock's owner closes them.
#define COLLECTOR_PATIENCE_MS (50)
#define RESET_PATIENCE_MS (5000)

// Every file and folder that was opened and is not collected yet, under gc_mutex. The links point
// into the middle of their objects, so they keep none of them alive.
static stm_open_file_t *watched;

static void close_orphans(void);

void stm_files_watch(stm_open_file_t *file, void **volume) {
    stm_gc_mutex_lock();
    *file = (stm_open_file_t){watched, volume, false};
    watched = file;
    stm_gc_mutex_unlock();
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

// All that is alive has been marked. A file refers to nothing but its volume, so keeping it needs
// no more marking than its own. If the volume is garbage too, the finaliser can do no harm.
void stm_files_keep_orphans(void) {
    for (stm_open_file_t **link = &watched, *file; (file = *link);) {
        if (!is_garbage(file)) {
            link = &file->next;
        } else if (!*file->volume || is_garbage(*file->volume)) {
            *link = file->next;
        } else {
            size_t head;
            const stm_area_t *area = locate(file, &head);
            area->gc_alloc_table_start[head / 4] |= STM_BLOCK_MARKED << 2 * (head % 4);
            file->is_orphan = true;
            stm_files_chore = close_orphans;
            link = &file->next;
        }
    }
}

// Needs gc_mutex. The address keeps the object alive, and so in the list, while the caller has it.
static void *object_of(const stm_open_file_t *file) {
    size_t head;
    const stm_area_t *area = locate(file, &head);
    return stm_block_address(area, head);
}

static stm_open_file_t *take_orphan(void *volatile *object) {
    stm_gc_mutex_lock();
    stm_open_file_t *file = watched;
    while (file && !file->is_orphan) {
        file = file->next;
    }
    if (file) {
        file->is_orphan = false;
        *object = object_of(file);
    }
    stm_files_chore = file ? close_orphans : NULL;
    stm_gc_mutex_unlock();
    return file;
}

static void stop_watching(const stm_open_file_t *file) {
    stm_gc_mutex_lock();
    stm_open_file_t **link = &watched;
    while (*link != file) {
        link = &(*link)->next;
    }
    *link = file->next;
    stm_gc_mutex_unlock();
}

static void call_method(void *object, qstr name) {
    mp_obj_t method[2];
    mp_load_method_maybe(MP_OBJ_FROM_PTR(object), name, method);
    if (method[0]) {
        mp_call_function_1_protected(method[0], method[1]);
    }
}

// To the program these are still finalisers: no part of its transaction, and not interrupted.
static void finalise_orphans(void) {
    STM_AS_HANDLER();
    void *volatile object;
    for (stm_open_file_t *orphan; (orphan = take_orphan(&object));) {
        mp_sched_lock();
        call_method(object, MP_QSTR___del__);
        mp_sched_unlock();
        stop_watching(orphan);
        gc_free(object);
    }
}

// Needs the lock, outside the library.
static void close_orphans(void) {
    if (!gc_is_locked()) {
        stm_file_guard_t guard;
        stm_files_guard(&guard);
        finalise_orphans();
        stm_files_unguard(&guard);
    }
}

// Apart from its caller, whose unset stack slots would keep dead objects through the collection.
static MP_NOINLINE void close_orphans_after_collecting(void) {
    unsigned held = 0;
    for (; MP_STATE_MEM(gc_mutex).mutex.owner == lock_get_caller_owner_id(); held++) {
        stm_gc_mutex_unlock();
    }
    stm_file_use_t use;
    if (stm_files_begin_within(&use, COLLECTOR_PATIENCE_MS)) {
        close_orphans();
        stm_files_end(&use);
    }
    for (; held; held--) {
        stm_gc_mutex_lock();
    }
}

// An allocation may come here with gc_mutex, and looks for room afresh when this returns.
void stm_files_after_collection(void) {
    if (stm_files_chore && !stm_runtime_is_masked()) {
        close_orphans_after_collecting();
    }
}

// Orphans are left out: a collection during the flush could close one, and free it.
static void flush_all(void) {
    stm_gc_mutex_lock();
    for (stm_open_file_t *file = watched; file; file = file->next) {
        if (*file->volume && !file->is_orphan) {
            void *volatile object = object_of(file);
            stm_gc_mutex_unlock();
            call_method(object, MP_QSTR_flush);
            stm_gc_mutex_lock();
            (void)object; // this read keeps it on the stack until now
        }
    }
    stm_gc_mutex_unlock();
}

// The last finalisers run when a block device can no longer allocate or use its peripherals.
void stm_files_save_all(void) {
    stm_files_shut_out_core1(true);
    stm_file_use_t use;
    if (stm_files_begin_within(&use, RESET_PATIENCE_MS)) {
        stm_file_guard_t guard;
        stm_files_guard(&guard);
        flush_all();
        stm_files_unguard(&guard);
        stm_files_end(&use);
    }
}

void stm_files_reset(void) {
    // Core 1 never came back from a block device. Its volume is left as after a power cut.
    if (stm_files_are_in_use()) {
        for (stm_open_file_t *file = watched; file; file = file->next) {
            *file->volume = NULL;
        }
    }
    stm_files_shut_out_core1(false);
}

void stm_files_forget_all(void) {
    watched = NULL;
    stm_files_chore = NULL;
}
