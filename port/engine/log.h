// What a transaction has read and written.
//
// Only its owner adds to a log, and takes no lock for that. Others may search it at any moment,
// under the lock, so a record is filled in before the one store that makes it visible.
//
// The first records of each kind are part of the log. Later ones go to an annex, which is made of
// small chunks that the owner supplies. No record ever moves.
#ifndef STM_LOG_H
#define STM_LOG_H

#include "../platform/platform.h"

#ifndef STM_FIRST_RECORDS
#define STM_FIRST_RECORDS (16)
#endif
#define STM_SMALLEST_CHUNK (32 * sizeof(stm_word_t))
// What an annex takes for each write, and for each stretch of memory in which something was read.
#define STM_LATER_WRITE_BYTES (7 * sizeof(stm_word_t))
#define STM_PAGE_VARIABLES (256)
#define STM_PAGE_BYTES (3 * sizeof(stm_word_t) + STM_PAGE_VARIABLES / 8)

typedef uintptr_t stm_word_t; // a value; never 0
typedef uint32_t stm_bits_t;  // a set of variables, many to a bit

typedef struct _stm_var_t {
    stm_word_t value;
} stm_var_t;

// An owner is the object that holds a variable. A record names it so that a collector keeps it.
typedef struct _stm_read_t {
    const stm_var_t *var;
    stm_word_t owner;
} stm_read_t;

typedef struct _stm_write_t {
    stm_var_t *var;
    stm_word_t owner;
    stm_word_t value; // buffered, or saved for undoing; 0 if the write is not in force
    struct _stm_write_t *older;
} stm_write_t;

typedef struct _stm_log_t {
    stm_bits_t read_bits;
    stm_bits_t write_bits;
    stm_read_t *reads_end;
    stm_write_t *writes_end;
    stm_write_t *newest_write;
    struct _stm_annex_t *annex;
    stm_read_t reads[STM_FIRST_RECORDS];
    stm_write_t writes[STM_FIRST_RECORDS];
} stm_log_t;

// annex.c. The first four are for the functions below.
bool stm_annex_has_read(const struct _stm_annex_t *annex, const stm_var_t *var);
stm_write_t *stm_annex_find_write(const struct _stm_annex_t *annex, const stm_var_t *var);
bool stm_annex_add_reads(stm_log_t *log, const stm_var_t *first, size_t count, stm_word_t owner);
stm_write_t *stm_annex_add_write(stm_log_t *log, stm_var_t *var, stm_word_t owner);
// Returns NULL if the log needs another chunk.
void *stm_annex_take(stm_log_t *log, size_t bytes);
// Returns the chunk that was the newest until now, if any.
void *stm_log_add_chunk(stm_log_t *log, void *chunk, size_t bytes);
// Once nobody can search the log any more: gives back one chunk, or NULL after the last.
void *stm_log_take_chunk(stm_log_t *log);

// Multiplying by the golden ratio spreads evenly spaced addresses evenly over the top bits.
#ifndef STM_HASH
#define STM_HASH(address) ((uint32_t)(uintptr_t)(address) * (0x9e3779b9u / 4))
#endif

STM_INLINE uint32_t stm_hash(const void *address) {
    return STM_HASH(address);
}

STM_INLINE stm_bits_t stm_bit(const stm_var_t *var) {
    return (stm_bits_t)1 << (stm_hash(var) >> 27);
}

STM_INLINE void stm_log_clear(stm_log_t *log) {
    log->read_bits = log->write_bits = 0;
    log->reads_end = log->reads;
    log->writes_end = log->writes;
    log->newest_write = NULL;
    log->annex = NULL;
}

STM_INLINE bool stm_log_first_reads_have(const stm_log_t *log, const stm_var_t *var) {
    for (const stm_read_t *read = STM_LOAD(log->reads_end); read != log->reads;) {
        if ((--read)->var == var) {
            return true;
        }
    }
    return false;
}

STM_INLINE stm_write_t *stm_log_find_first_write(const stm_log_t *log, const stm_var_t *var) {
    for (stm_write_t *write = STM_LOAD(log->writes_end); write != log->writes;) {
        if ((--write)->var == var) {
            return write;
        }
    }
    return NULL;
}

// These two fail if the first records of that kind are all taken.
STM_INLINE bool stm_log_add_first_read(stm_log_t *log, const stm_var_t *var, stm_word_t owner) {
    stm_read_t *read = log->reads_end;
    if (STM_UNLIKELY(read == &log->reads[STM_FIRST_RECORDS])) {
        return false;
    }
    read->var = var;
    read->owner = owner;
    STM_STORE(log->reads_end, read + 1);
    return true;
}

STM_INLINE stm_write_t *stm_log_add_first_write(stm_log_t *log, stm_var_t *var, stm_word_t owner) {
    stm_write_t *write = log->writes_end;
    if (STM_UNLIKELY(write == &log->writes[STM_FIRST_RECORDS])) {
        return NULL;
    }
    write->var = var;
    write->owner = owner;
    write->value = 0;
    STM_STORE(log->writes_end, write + 1);
    return write;
}

// log.c
bool stm_log_has_read(const stm_log_t *log, const stm_var_t *var);
stm_write_t *stm_log_search_writes(const stm_log_t *log, const stm_var_t *var);

// `bit` is the variable's, in all of these.
STM_INLINE stm_write_t *stm_log_find_write(const stm_log_t *log, const stm_var_t *var,
                                           stm_bits_t bit) {
    return STM_UNLIKELY(STM_LOAD(log->write_bits) & bit) ? stm_log_search_writes(log, var) : NULL;
}

// Returns false if the log needs another chunk.
STM_INLINE bool stm_log_note_read(stm_log_t *log, const stm_var_t *var, stm_bits_t bit,
                                  stm_word_t owner) {
    // Noting one of the first reads again, in the annex, costs less than looking for it.
    if (!(STM_UNLIKELY(log->annex) && stm_annex_add_reads(log, var, 1, owner)) &&
        !(log->read_bits & bit && stm_log_first_reads_have(log, var)) &&
        !stm_log_add_first_read(log, var, owner)) {
        return false;
    }
    STM_STORE(log->read_bits, log->read_bits | bit);
    return true;
}

STM_INLINE void stm_log_link_write(stm_log_t *log, stm_write_t *write, stm_bits_t bit) {
    write->older = log->newest_write;
    STM_STORE(log->newest_write, write);
    STM_STORE(log->write_bits, log->write_bits | bit);
}

// Returns the variable's record, new if need be, or NULL if the log needs another chunk.
STM_INLINE stm_write_t *stm_log_note_write(stm_log_t *log, stm_var_t *var, stm_bits_t bit,
                                           stm_word_t owner) {
    stm_write_t *write = stm_log_find_write(log, var, bit);
    if (!write && ((write = stm_log_add_first_write(log, var, owner)) ||
                   (write = stm_annex_add_write(log, var, owner)))) {
        stm_log_link_write(log, write, bit);
    }
    return write;
}

#endif // STM_LOG_H
