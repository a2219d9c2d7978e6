// Copies onto the stack, where the collector looks, the registers that no caller has put there.
#ifndef STM_REGISTERS_H
#define STM_REGISTERS_H

#include "shared/runtime/gchelper.h"

typedef struct _stm_registers_t {
    gc_helper_regs_t integer;
#ifdef __ARM_FP
    // Compilers park pointers here. An interrupt only reserves room for the first 16.
    uintptr_t floating[32];
#endif
} stm_registers_t;

uintptr_t gc_helper_get_regs_and_sp(uintptr_t *registers);

// Inline, or the registers that it uses itself would be missed.
static inline __attribute__((always_inline)) void stm_save_registers(stm_registers_t *registers) {
    gc_helper_get_regs_and_sp(registers->integer);
#ifdef __ARM_FP
    __asm volatile("vstmia %0, {s0-s31}" : : "r"(registers->floating) : "memory");
#endif
}

// Keeps the compiler from reusing their place on the stack any earlier.
static inline void stm_drop_registers(const stm_registers_t *registers) {
    __asm volatile("" : : "r"(registers) : "memory");
}

#endif // STM_REGISTERS_H
