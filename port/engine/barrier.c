#include <string.h>

#include "barrier.h"

#define GROUP_BITS (STM_BARRIER_BITS / 32)

static struct {
    // A bit for each group with a note, so that a round with few notes is short.
    uint32_t news;
    uint32_t former_news;
    uint32_t *noted;
    stm_word_t first;
    stm_word_t last;
} barrier = {.first = 1, .last = UINTPTR_MAX};

void STM_IN_RAM(stm_keep_locked)(stm_word_t word) {
    if (!stm_world.collecting || word % STM_BARRIER_GRANULE || word < barrier.first ||
        word > barrier.last) {
        return;
    }
    size_t index = word / STM_BARRIER_GRANULE % STM_BARRIER_BITS;
    uint32_t *bits = &barrier.noted[index / 32];
    STM_STORE(*bits, *bits | (uint32_t)1 << index % 32);
    STM_STORE(barrier.news, barrier.news | (uint32_t)1 << index / GROUP_BITS);
}

void STM_IN_RAM(stm_keep_now)(stm_word_t word) {
    stm_irq_t irq = stm_lock();
    stm_keep_locked(word);
    stm_unlock(irq);
}

void stm_barrier_cover(stm_word_t first, stm_word_t last) {
    barrier.first = first;
    barrier.last = last;
}

// Under the lock, so that a commit is wholly before the change or wholly after it.
static __attribute__((noinline)) bool STM_IN_RAM(update_barrier)(bool up_anyway, bool up_for_news) {
    stm_irq_t irq = stm_lock();
    bool up = up_anyway | (up_for_news && barrier.news);
    barrier.former_news = barrier.news;
    STM_STORE(barrier.news, 0);
    STM_STORE(stm_world.collecting, up);
    stm_unlock(irq);
    return up;
}

void stm_barrier_raise(void) {
    // Only this function names the bitmap, so a program with no collector is linked without it.
    static uint32_t bitmap[STM_BARRIER_BITS / 32];
    barrier.noted = memset(bitmap, 0, sizeof(bitmap));
    update_barrier(true, true);
    stm_fence();
}

void stm_barrier_lower(void) {
    update_barrier(false, false);
}

bool stm_barrier_has_news(void) {
    return update_barrier(false, true);
}

size_t stm_barrier_next(size_t from) {
    uint32_t groups = barrier.former_news | STM_LOAD(barrier.news);
    while (from < STM_BARRIER_BITS) {
        uint32_t rest = STM_LOAD(barrier.noted[from / 32]) >> from % 32;
        if (rest & 1) {
            break;
        }
        bool group_has_notes = groups >> from / GROUP_BITS & 1;
        from = 1 + (rest ? from : from | (group_has_notes ? 31 : GROUP_BITS - 1));
    }
    return from;
}

uint32_t STM_IN_RAM(stm_barrier_take)(size_t first) {
    uint32_t *bits = &barrier.noted[first / 32];
    stm_irq_t irq = stm_lock();
    uint32_t taken = *bits;
    STM_STORE(*bits, 0);
    stm_unlock(irq);
    return taken;
}
