// All that the rp2 port's patches call.
#ifndef STM_RP2_HOOKS_H
#define STM_RP2_HOOKS_H

#include "../../rp2/registers.h"
#include "../hooks.h"
#include "py/builtin.h"

// rp2/timed_calls.c
typedef struct _stm_timed_call_t {
    nlr_jump_callback_node_t on_exception;
    unsigned outer_stance;
} stm_timed_call_t;

typedef struct _stm_aside_t {
    stm_registers_t registers;
    unsigned outer_stance;
} stm_aside_t;

void stm_stay_busy(stm_timed_call_t *call);
void stm_stand_aside(stm_aside_t *aside);
void stm_step_back_in(const stm_aside_t *aside);
void stm_before_locking_heap(void);
void stm_after_unlocking_heap(void);

// Both last to the end of the block. Code that stands aside must not raise or touch an object.
#define STM_STAY_BUSY() \
    STM_SCOPED(stm_run_jump_callback) stm_timed_call_t timed_call; \
    stm_stay_busy(&timed_call)

#define STM_STAND_ASIDE() \
    STM_SCOPED(stm_step_back_in) stm_aside_t aside; \
    stm_save_registers(&aside.registers); \
    stm_stand_aside(&aside)

#define STM_ASIDE(call) \
    ({ \
        STM_STAND_ASIDE(); \
        call; \
    })

// rp2/soft_reset.c
void stm_soft_reset_begins(void);
void stm_soft_reset_stops_core1(void);
void stm_soft_reset_ends(void);

// rp2/files/
typedef struct _stm_open_file_t {
    struct _stm_open_file_t *next;
    void **volume; // the object's field that points into its volume, and is NULL once it is closed
    bool is_orphan;
} stm_open_file_t;

#define STM_WATCH_FILE(object, field) stm_files_watch(&(object)->watch, (void **)&(object)->field)

void stm_files_watch(stm_open_file_t *file, void **volume);
void stm_files_keep_orphans(void);
void stm_files_after_collection(void);
void stm_files_note_ctrl_c(void);
mp_obj_t stm_call_file_system(size_t n_args, const mp_obj_t *method);
mp_import_stat_t stm_import_stat(mp_import_stat_t (*stat)(void *, const char *), mp_obj_t volume,
                                 const char *path);

void stm_aim_timer_just_ahead(void);
uint16_t stm_adc_read(unsigned input);
void stm_note_printed_exception(const mp_print_t *print);

#endif // STM_RP2_HOOKS_H
