// Keeps the pause out of native calls that measure or make pulses.
//
// A call that may be long stands aside: it touches no object, so the collector marks meanwhile,
// and the core waits on its way out. A short one that may raise, or run callbacks, is busy instead.
#include "drivers/bus/spi.h"
#include "extmod/modmachine.h"
#include "pause.h"
#include "py/mphal.h"
#include "registers.h"

#define DEFAULT_PULSE_TIMEOUT_US (1000000)

typedef struct _aside_t {
    stm_registers_t registers;
    unsigned outer;
} aside_t;

static void stand_aside(aside_t *aside) {
    stm_save_registers(&aside->registers);
    aside->outer = stm_stance();
    if (aside->outer != STM_STANCE_BUSY) {
        stm_take_stance(STM_STANCE_ASIDE);
    }
}

static void step_back_in(const aside_t *aside) {
    stm_take_stance(aside->outer);
    stm_drop_registers(&aside->registers);
}

// Lasts to the end of the enclosing block.
#define STAND_ASIDE() \
    __attribute__((cleanup(step_back_in))) aside_t aside; \
    stand_aside(&aside)

// Whatever route a hard handler takes, it locks the heap before it runs any Python.
void __real_gc_lock(void);
void __real_gc_unlock(void);

void __wrap_gc_lock(void) {
    stm_pause_hold_python();
    if (stm_stance() >= STM_STANCE_ASIDE) {
        stm_take_stance(stm_stance() + 1);
    }
    __real_gc_lock();
}

void __wrap_gc_unlock(void) {
    __real_gc_unlock();
    if (stm_stance() > STM_STANCE_ASIDE) {
        stm_take_stance(stm_stance() - 1);
    }
}

#if MICROPY_PY_MACHINE_PULSE
static mp_uint_t time_pulse_aside(mp_hal_pin_obj_t pin, int level, mp_uint_t timeout_us) {
    STAND_ASIDE();
    return machine_time_pulse_us(pin, level, timeout_us);
}

// The function that Python calls is in one file with the one that measures, so it is replaced.
static mp_obj_t time_pulse_us(size_t n_args, const mp_obj_t *args) {
    mp_hal_pin_obj_t pin = mp_hal_get_pin_obj(args[0]);
    int level = mp_obj_is_true(args[1]);
    mp_uint_t timeout_us = n_args > 2 ? mp_obj_get_int(args[2]) : DEFAULT_PULSE_TIMEOUT_US;
    return mp_obj_new_int(time_pulse_aside(pin, level, timeout_us));
}
MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(__wrap_machine_time_pulse_us_obj, 2, 3, time_pulse_us);
#endif

#if MICROPY_PY_MACHINE_BITSTREAM
__typeof__(machine_bitstream_high_low) __real_machine_bitstream_high_low;

void __wrap_machine_bitstream_high_low(mp_hal_pin_obj_t pin, uint32_t *timing_ns,
                                       const uint8_t *data, size_t length) {
    STAND_ASIDE();
    __real_machine_bitstream_high_low(pin, timing_ns, data, length);
}
#endif

#if MICROPY_PY_MACHINE_SOFTSPI
__typeof__(mp_soft_spi_transfer) __real_mp_soft_spi_transfer;

void __wrap_mp_soft_spi_transfer(void *bus, size_t length, const uint8_t *out, uint8_t *in) {
    STAND_ASIDE();
    __real_mp_soft_spi_transfer(bus, length, out, in);
}
#endif

#if MICROPY_PY_MACHINE_SOFTI2C
// SoftI2C's functions are named only in their own file, so the linker swaps the whole type.
extern const mp_obj_type_t __real_mp_machine_soft_i2c_type, __wrap_mp_machine_soft_i2c_type;

#define REAL_I2C_SLOT(name) MP_OBJ_TYPE_GET_SLOT(&__real_mp_machine_soft_i2c_type, name)
#define REAL_I2C ((const mp_machine_i2c_p_t *)REAL_I2C_SLOT(protocol))

static mp_obj_t i2c_make_new(const mp_obj_type_t *type, size_t n_args, size_t n_kw,
                             const mp_obj_t *args) {
    mp_obj_base_t *bus = MP_OBJ_TO_PTR(REAL_I2C_SLOT(make_new)(type, n_args, n_kw, args));
    bus->type = &__wrap_mp_machine_soft_i2c_type;
    return MP_OBJ_FROM_PTR(bus);
}

static void i2c_print(const mp_print_t *print, mp_obj_t bus, mp_print_kind_t kind) {
    REAL_I2C_SLOT(print)(print, bus, kind);
}

static void i2c_init(mp_obj_base_t *bus, size_t n_args, const mp_obj_t *args, mp_map_t *keywords) {
    REAL_I2C->init(bus, n_args, args, keywords);
}

static int i2c_start(mp_obj_base_t *bus) {
    STAND_ASIDE();
    return REAL_I2C->start(bus);
}

static int i2c_stop(mp_obj_base_t *bus) {
    STAND_ASIDE();
    return REAL_I2C->stop(bus);
}

static int i2c_read(mp_obj_base_t *bus, uint8_t *data, size_t length, bool nack) {
    STAND_ASIDE();
    return REAL_I2C->read(bus, data, length, nack);
}

static int i2c_write(mp_obj_base_t *bus, const uint8_t *data, size_t length) {
    STAND_ASIDE();
    return REAL_I2C->write(bus, data, length);
}

static int i2c_transfer(mp_obj_base_t *bus, uint16_t address, size_t count,
                        mp_machine_i2c_buf_t *buffers, unsigned flags) {
    STAND_ASIDE();
    return REAL_I2C->transfer(bus, address, count, buffers, flags);
}

static const mp_machine_i2c_p_t i2c_protocol = {
    .init = i2c_init,
    .start = i2c_start,
    .stop = i2c_stop,
    .read = i2c_read,
    .write = i2c_write,
    .transfer = i2c_transfer,
};

MP_DEFINE_CONST_OBJ_TYPE(__wrap_mp_machine_soft_i2c_type, MP_QSTR_SoftI2C, MP_TYPE_FLAG_NONE,
                         make_new, i2c_make_new, print, i2c_print, protocol, &i2c_protocol,
                         locals_dict, &mp_machine_i2c_locals_dict);
#endif

typedef struct _stance_guard_t {
    nlr_jump_callback_node_t on_exception;
    unsigned outer;
} stance_guard_t;

static void restore_stance(void *guard) {
    stm_take_stance(((stance_guard_t *)guard)->outer);
}

static __attribute__((unused)) mp_obj_t call_in_stance(stm_stance_t stance, mp_obj_t function,
                                                       size_t n_args, size_t n_kw,
                                                       const mp_obj_t *args) {
    stance_guard_t guard = {.outer = stm_stance()};
    nlr_push_jump_callback(&guard.on_exception, restore_stance);
    stm_take_stance(stance);
    mp_obj_t result = mp_call_function_n_kw(function, n_args, n_kw, args);
    nlr_pop_jump_callback(true);
    return result;
}

// A DHT read sleeps for 250 ms, and keeps time from then on: first in another sleep.
__typeof__(mp_hal_delay_ms) __real_mp_hal_delay_ms;

void __wrap_mp_hal_delay_ms(mp_uint_t ms) {
    if (stm_stance() == STM_STANCE_WARMING_UP) {
        stm_take_stance(STM_STANCE_FREE); // a callback may sleep too
        __real_mp_hal_delay_ms(ms);
        stm_take_stance(STM_STANCE_BUSY);
    } else {
        __real_mp_hal_delay_ms(ms);
    }
}

#if MICROPY_PY_MACHINE_PULSE
extern const mp_obj_fun_builtin_fixed_t __real_dht_readinto_obj;

static mp_obj_t dht_read(mp_obj_t pin, mp_obj_t buffer) {
    return call_in_stance(STM_STANCE_WARMING_UP, MP_OBJ_FROM_PTR(&__real_dht_readinto_obj), 2, 0,
                          (mp_obj_t[]){pin, buffer});
}
MP_DEFINE_CONST_FUN_OBJ_2(__wrap_dht_readinto_obj, dht_read);
#endif

#if MICROPY_PY_ONEWIRE
// 1-Wire's functions are private, so the linker swaps the whole module.
extern const mp_obj_module_t __real_mp_module_onewire;

typedef struct _onewire_function_t {
    mp_obj_base_t base;
    qstr name;
} onewire_function_t;

static mp_obj_t onewire_call(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    qstr name = ((const onewire_function_t *)MP_OBJ_TO_PTR(self))->name;
    mp_obj_t function = mp_load_attr(MP_OBJ_FROM_PTR(&__real_mp_module_onewire), name);
    return call_in_stance(STM_STANCE_BUSY, function, n_args, n_kw, args);
}

static MP_DEFINE_CONST_OBJ_TYPE(onewire_function_type, MP_QSTR_function, MP_TYPE_FLAG_NONE, call,
                                onewire_call);

#define ONEWIRE_FUNCTION(name) \
    {MP_ROM_QSTR(name), MP_ROM_PTR((&(const onewire_function_t){{&onewire_function_type}, name}))}

static const mp_rom_map_elem_t onewire_names[] = {
    {MP_ROM_QSTR(MP_QSTR___name__), MP_ROM_QSTR(MP_QSTR_onewire)},
    ONEWIRE_FUNCTION(MP_QSTR_reset),
    ONEWIRE_FUNCTION(MP_QSTR_readbit),
    ONEWIRE_FUNCTION(MP_QSTR_readbyte),
    ONEWIRE_FUNCTION(MP_QSTR_writebit),
    ONEWIRE_FUNCTION(MP_QSTR_writebyte),
    ONEWIRE_FUNCTION(MP_QSTR_crc8),
};
static MP_DEFINE_CONST_DICT(onewire_globals, onewire_names);

const mp_obj_module_t __wrap_mp_module_onewire = {
    .base = {&mp_type_module},
    .globals = (mp_obj_dict_t *)&onewire_globals,
};
#endif
