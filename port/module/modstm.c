// The module `_stm`. Users import the package `stm`, which adds what need not be fast.
#include "transaction/transaction.h"
#include "types/names.h"

static const MP_DEFINE_STR_OBJ(strategy_obj, STM_STRATEGY_NAME);

static mp_obj_t in_transaction(void) {
    return mp_obj_new_bool(stm_current() != NULL);
}
static MP_DEFINE_CONST_FUN_OBJ_0(in_transaction_obj, in_transaction);

static mp_obj_t counters(mp_obj_t reset) {
    stm_stats_t stats;
    stm_get_stats(&stats, mp_obj_is_true(reset));
    uint64_t values[] = {stats.commits, stats.aborts, stats.waits, stats.max_attempts};
    mp_obj_t items[MP_ARRAY_SIZE(values)];
    for (size_t i = 0; i < MP_ARRAY_SIZE(values); i++) {
        // A big int that is small would not work as an index, or under heap_lock().
        items[i] = values[i] >> 30 ? mp_obj_new_int_from_ull(values[i])
                                   : MP_OBJ_NEW_SMALL_INT((mp_uint_t)values[i]);
    }
    return mp_obj_new_tuple(MP_ARRAY_SIZE(items), items);
}
static MP_DEFINE_CONST_FUN_OBJ_1(counters_obj, counters);

static mp_obj_t gc_pause(size_t n_args, const mp_obj_t *args) {
    bool *pause = stm_runtime_pause_setting();
    if (pause && n_args) {
        *pause = mp_obj_is_true(args[0]);
    }
    return mp_obj_new_bool(pause && *pause);
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(gc_pause_obj, 0, 1, gc_pause);

static mp_obj_t shake(size_t n_args, const mp_obj_t *args) {
    if (n_args) {
        stm_session.shake = mp_obj_is_true(args[0]);
    }
    return mp_obj_new_bool(stm_session.shake);
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(shake_obj, 0, 1, shake);

static const mp_rom_map_elem_t module_globals_table[] = {
    {MP_ROM_QSTR(MP_QSTR___name__), MP_ROM_QSTR(MP_QSTR__stm)},
    {MP_ROM_QSTR(MP_QSTR_STRATEGY), MP_ROM_PTR(&strategy_obj)},
    STM_NAMES_OF_TYPES,
    {MP_ROM_QSTR(MP_QSTR_Cancelled), MP_ROM_PTR(&stm_type_Cancelled)},
    {MP_ROM_QSTR(MP_QSTR_Closed), MP_ROM_PTR(&stm_type_Closed)},
    {MP_ROM_QSTR(MP_QSTR_Timeout), MP_ROM_PTR(&stm_type_Timeout)},
    {MP_ROM_QSTR(MP_QSTR_TransactionError), MP_ROM_PTR(&stm_type_TransactionError)},
    {MP_ROM_QSTR(MP_QSTR_after_commit), MP_ROM_PTR(&stm_after_commit_obj)},
    {MP_ROM_QSTR(MP_QSTR_atomic), MP_ROM_PTR(&stm_type_atomic)},
    {MP_ROM_QSTR(MP_QSTR_atomically), MP_ROM_PTR(&stm_atomically_obj)},
    {MP_ROM_QSTR(MP_QSTR_gc_pause), MP_ROM_PTR(&gc_pause_obj)},
    {MP_ROM_QSTR(MP_QSTR_in_transaction), MP_ROM_PTR(&in_transaction_obj)},
    {MP_ROM_QSTR(MP_QSTR_retry), MP_ROM_PTR(&stm_retry_obj)},
    {MP_ROM_QSTR(MP_QSTR_shake), MP_ROM_PTR(&shake_obj)},
    {MP_ROM_QSTR(MP_QSTR_wait_until), MP_ROM_PTR(&stm_wait_until_obj)},

    // For the shim alone.
    {MP_ROM_QSTR(MP_QSTR_Waiter), MP_ROM_PTR(&stm_type_Waiter)},
    {MP_ROM_QSTR(MP_QSTR_counters), MP_ROM_PTR(&counters_obj)},
};
static MP_DEFINE_CONST_DICT(module_globals, module_globals_table);

const mp_obj_module_t stm_module = {
    .base = {&mp_type_module},
    .globals = (mp_obj_dict_t *)&module_globals,
};

MP_REGISTER_MODULE(MP_QSTR__stm, stm_module);
