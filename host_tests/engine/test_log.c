// How a log's work and memory grow, counted in shared accesses and in chunks.
#include "check.h"
#include "driver.h"

TEST_MAIN

#define MOST (16000)

unsigned long steps, holds;
static stm_var_t vars[MOST];

static void wait_turn(void) {
    CHECK(!"there is nobody to wait for");
}

static void begin(stm_tx_t *tx) {
    for (size_t i = 0; i < MOST; i++) {
        vars[i].value = 1;
    }
    drive_begin(tx);
    steps = holds = 0;
}

static size_t words_held(stm_tx_t *tx) {
    size_t words = 0;
    for (void *chunk; (chunk = stm_log_take_chunk(&tx->log)); free(chunk)) {
        words += STM_SMALLEST_CHUNK / sizeof(stm_word_t);
    }
    return words;
}

// Another commit lands on each variable just before this transaction gets to it.
static unsigned long steps_behind_a_writer(size_t count, bool reading, bool writing) {
    stm_tx_t tx;
    begin(&tx);
    for (size_t i = 0; i < count; i++) {
        CHECK(drive_replace(&vars[i], 1, 2));
        CHECK(!reading || drive_read(&tx, &vars[i]) == 2);
        CHECK(!writing || drive_write(&tx, &vars[i], 3));
    }
    CHECK(drive_commit(&tx));
    drive_free(&tx);
    return steps;
}

TEST(work_is_linear_whatever_commits_land) {
    for (int kind = 1; kind <= 3; kind++) {
        unsigned long few = steps_behind_a_writer(MOST / 16, kind & 1, kind & 2);
        CHECK(steps_behind_a_writer(MOST, kind & 1, kind & 2) < 16 * few * 3 / 2);
    }
}

TEST(a_commit_that_wrote_nothing_does_not_walk_its_log) {
    stm_tx_t tx;
    begin(&tx);
    for (size_t i = 1; i < MOST; i++) {
        CHECK(drive_read(&tx, &vars[i]));
    }
    CHECK(drive_replace(&vars[0], 1, 2));
    steps = 0;
    CHECK(drive_commit(&tx) && steps < 5);
    drive_free(&tx);
}

TEST(a_long_transaction_takes_the_lock_only_to_commit) {
    stm_tx_t tx;
    begin(&tx);
    for (size_t i = 0; i < MOST; i++) {
        CHECK(drive_write(&tx, &vars[i], drive_read(&tx, &vars[i]) + 1));
        CHECK(tx.dirty == 0);
    }
    CHECK(drive_commit(&tx) && holds == 1);
    drive_free(&tx);
}

TEST(reading_again_in_any_order_takes_no_more_memory) {
    stm_tx_t tx;
    begin(&tx);
    for (size_t i = 0; i < 5 * MOST; i++) {
        CHECK(drive_read(&tx, &vars[i * 7919 % MOST]));
    }
    CHECK(drive_commit(&tx) && words_held(&tx) < MOST / 10);
}

TEST(nested_calls_take_no_more_memory) {
    stm_tx_t tx;
    begin(&tx);
    for (size_t call = 0; call < 500; call++) {
        stm_scope_t outer, inner;
        stm_scope_enter(&tx, &outer);
        for (size_t i = 0; i < 100; i++) {
            stm_scope_enter(&tx, &inner);
            CHECK(drive_write(&tx, &vars[(i + call) % 200], 2 + call));
            stm_scope_leave(&tx, i % 3 == 0);
        }
        stm_scope_leave(&tx, call % 5 == 0);
    }
    CHECK(drive_commit(&tx) && words_held(&tx) < 200 * 12);
}

TEST(a_commit_to_any_variable_of_a_long_log_is_noticed_and_to_no_other) {
    for (size_t victim = 0; victim < 1200; victim++) {
        stm_tx_t tx;
        stm_word_t copy[300];
        begin(&tx);
        for (size_t i = 0; i < 800; i += 2) {
            CHECK(drive_read(&tx, &vars[i]));
        }
        CHECK(drive_read_all(&tx, &vars[833], 300, copy));
        CHECK(drive_replace(&vars[victim], 1, 2));
        bool was_read = victim < 800 ? victim % 2 == 0 : victim >= 833 && victim < 1133;
        CHECK(stm_abort(&tx, NULL) == was_read);
        drive_free(&tx);
    }
}
