// Counts the exceptions that MicroPython prints and goes on from, as in a timer's or a pin's
// callback. Their tracebacks look just like one that a script prints on purpose, so without this
// `picostm run` could not tell that the script has failed.
#include "rp2.h"

// Only a change matters, so it is never cleared, and a count lost between the cores does no harm.
static volatile uint16_t unhandled;

void stm_note_printed_exception(const mp_print_t *print) {
    // sys.print_exception() prints to a stream.
    if (print == &mp_plat_print) {
        unhandled++;
    }
}

static mp_obj_t count(void) {
    return MP_OBJ_NEW_SMALL_INT(unhandled);
}
static MP_DEFINE_CONST_FUN_OBJ_0(count_obj, count);

static const mp_rom_map_elem_t globals_table[] = {
    {MP_ROM_QSTR(MP_QSTR___name__), MP_ROM_QSTR(MP_QSTR__unhandled)},
    {MP_ROM_QSTR(MP_QSTR_count), MP_ROM_PTR(&count_obj)},
};
static MP_DEFINE_CONST_DICT(globals, globals_table);

const mp_obj_module_t stm_unhandled_module = {
    .base = {&mp_type_module},
    .globals = (mp_obj_dict_t *)&globals,
};
MP_REGISTER_MODULE(MP_QSTR__unhandled, stm_unhandled_module);
