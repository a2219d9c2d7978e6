// The engine alone, on real threads.
#include <pthread.h>

#include "check.h"
#include "driver.h"

TEST_MAIN

#define ACCOUNTS (40)
#define START (1000000)

static stm_var_t accounts[ACCOUNTS];
static bool finished;

static void wait_turn(void) {
    stm_relax();
}

static bool move_unit(stm_tx_t *tx, unsigned from, unsigned to) {
    stm_word_t source = drive_read(tx, &accounts[from % ACCOUNTS]);
    if (!source || !drive_write(tx, &accounts[from % ACCOUNTS], source - 1)) {
        return false;
    }
    stm_word_t target = drive_read(tx, &accounts[to % ACCOUNTS]);
    return target && drive_write(tx, &accounts[to % ACCOUNTS], target + 1);
}

static bool audit(stm_tx_t *tx) {
    stm_word_t total = 0, balance = 1, balances[ACCOUNTS / 2];
    if (!drive_read_all(tx, accounts, ACCOUNTS / 2, balances)) {
        return false;
    }
    for (int i = 0; i < ACCOUNTS && balance; i++) {
        total += balance = i < ACCOUNTS / 2 ? balances[i] : drive_read(tx, &accounts[i]);
    }
    CHECK(!balance || total == ACCOUNTS * START);
    return balance;
}

static bool mixed_body(stm_tx_t *tx, unsigned n) {
    if ((n % 16 == 0 && !audit(tx)) || !move_unit(tx, n % 3, n >> 8)) {
        return false;
    }
    stm_scope_t scope;
    stm_scope_enter(tx, &scope);
    bool going = true;
    for (unsigned i = 0; going && i < (n % 32 ? 1 : 20); i++) {
        going = drive_write(tx, &accounts[(n + i) % ACCOUNTS], 1);
    }
    stm_scope_leave(tx, true);
    return going;
}

static void *work(void *seed) {
    unsigned n = (unsigned)(uintptr_t)seed;
    for (int left = atoi(getenv("ROUNDS")); left--;) {
        n = n * 1103515245 + 12345;
        stm_tx_t tx;
        drive_begin(&tx);
        while (!mixed_body(&tx, n >> 8) || !drive_commit(&tx)) {
            CHECK(stm_abort(&tx, NULL));
            drive_begin_again(&tx);
        }
        drive_free(&tx);
        stm_var_t *var = &accounts[n % ACCOUNTS];
        CHECK(stm_peek(var) > 1);
        stm_word_t value = STM_LOAD(var->value);
        drive_replace(var, value, value);
    }
    return NULL;
}

static void *watch_and_collect(void *unused) {
    while (!STM_LOAD(finished)) {
        stm_barrier_raise();
        stm_tx_t tx;
        stm_waiter_t waiter = {.tx = &tx, .bell = STM_NO_BELL};
        drive_begin(&tx);
        drive_read(&tx, &accounts[0]);
        stm_abort(&tx, &waiter);
        if (stm_is_asleep(&waiter)) {
            stm_sleep(1);
        }
        stm_leave_line(&waiter);
        while (stm_barrier_has_news()) {
            stm_barrier_next(0);
        }
    }
    return unused;
}

TEST(four_threads_keep_the_total) {
    for (int i = 0; i < ACCOUNTS; i++) {
        accounts[i].value = START;
    }
    pthread_t workers[4], watcher;
    pthread_create(&watcher, NULL, watch_and_collect, NULL);
    for (uintptr_t i = 0; i < COUNT(workers); i++) {
        pthread_create(&workers[i], NULL, work, (void *)(i + (uintptr_t)atoi(getenv("SEED"))));
    }
    for (size_t i = 0; i < COUNT(workers); i++) {
        pthread_join(workers[i], NULL);
    }
    STM_STORE(finished, true);
    pthread_join(watcher, NULL);
    stm_tx_t tx;
    drive_begin(&tx);
    CHECK(audit(&tx) && drive_commit(&tx));
    drive_free(&tx);
    stm_stats_t stats;
    stm_get_stats(&stats, false);
    CHECK(stats.max_attempts <= STM_LOSSES_BEFORE_PRIORITY + 1);
}

// A handler's commit between this transaction's read and its commit.
static void lose_once(stm_tx_t *tx, stm_var_t *var) {
    drive_begin_again(tx);
    CHECK(drive_read(tx, var));
    stm_tx_t handler;
    stm_thread()->handler_depth++;
    drive_begin(&handler);
    CHECK(drive_write(&handler, var, 2) && drive_commit(&handler));
    stm_thread()->handler_depth--;
    CHECK(!drive_commit(tx) && stm_abort(tx, NULL));
}

TEST(every_counter_wraps_or_saturates) {
    stm_var_t var = {1};
    uint16_t conflicts = UINT16_MAX - 5;
    stm_world.aborts = stm_world.waits = UINT32_MAX - 5;
    stm_tx_t tx;
    drive_begin(&tx);
    stm_waiter_t waiter = {.tx = &tx, .bell = STM_NO_BELL};
    for (int i = 0; i < 300; i++) {
        stm_abort(&tx, &waiter);
        stm_leave_line(&waiter);
        drive_begin_again(&tx);
    }
    stm_abort(&tx, NULL);
    for (int i = 0; i < 300; i++) {
        lose_once(&tx, &var);
        stm_count(&conflicts);
    }
    stm_stats_t stats;
    stm_get_stats(&stats, false);
    CHECK(conflicts == UINT16_MAX && tx.losses == UINT8_MAX && stats.max_attempts == 256);
    CHECK(stats.aborts == UINT32_MAX + 295ull && stats.waits == stats.aborts);
    CHECK(stats.commits == 300);
}

TEST(the_barrier_notes_both_the_old_value_and_the_new) {
    stm_var_t var = {5 * STM_BARRIER_GRANULE};
    stm_barrier_raise();
    stm_tx_t tx;
    drive_begin(&tx);
    CHECK(drive_write(&tx, &var, (STM_BARRIER_BITS + 70) * STM_BARRIER_GRANULE));
    CHECK(stm_barrier_has_news() && stm_barrier_next(6) == 70);
    CHECK(drive_commit(&tx));
    CHECK(stm_barrier_next(0) == 5 && stm_barrier_next(71) == STM_BARRIER_BITS);
    while (stm_barrier_has_news()) {
    }
    CHECK(!stm_is_collecting());
}
