// The C interface, as a user of libstm.a sees it.
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/time.h>

#include "check.h"
#include "tk_tx.h"

TEST_MAIN

#define THREADS (8)

static int balances[300];
static int last_error;

static void remember(int error) {
    last_error = error;
}

static void set_up(void) {
    CHECK(tk_tx_set_up() == TK_TX_OK);
    tk_tx_set_error_handler(remember);
    for (size_t i = 0; i < COUNT(balances); i++) {
        CHECK(tk_tx_var_regist(&balances[i]) == TK_TX_OK);
    }
}

static void run_threads(int count, void *(*work)(void *)) {
    pthread_t threads[64];
    for (intptr_t i = 0; i < count; i++) {
        pthread_create(&threads[i], NULL, work, (void *)i);
    }
    while (count--) {
        pthread_join(threads[count], NULL);
    }
}

static void transfer(int *from, int *to, bool dawdle) {
    unsigned int id;
    int seen;
    TXBEGIN(id);
    TXREAD(id, int, seen, *from);
    TXWRITE(id, int, *from, seen - 1);
    if (dawdle) {
        sched_yield();
    }
    TXREAD(id, int, seen, *to);
    TXWRITE(id, int, *to, seen + 1);
    CHECK(TXEND(id) == TK_TX_OK);
}

static void audit(void) {
    unsigned int id;
    TXBEGIN(id);
    int total = 0;
    for (size_t i = 0; i < COUNT(balances); i++) {
        int seen;
        TXREAD(id, int, seen, balances[i]);
        total += seen;
    }
    CHECK(total == 0);
    TXEND(id);
}

TEST(data_of_any_type_static_or_allocated) {
    typedef struct {
        char name[7];
        short age;
    } person_t;
    static char letters[3] = {'a', 'b', 'c'};
    static double ratio = 0.5;
    person_t *person = calloc(1, sizeof(*person));
    set_up();
    CHECK(!tk_tx_var_regist(&letters[1]) && !tk_tx_var_regist(&ratio) && !tk_tx_var_regist(person));
    unsigned int id;
    double seen;
    person_t copy;
    TXBEGIN(id);
    TXWRITE(id, char, letters[1], 'X');
    TXREAD(id, double, seen, ratio);
    TXWRITE(id, double, ratio, seen * 3);
    TXWRITE(id, person_t, *person, (person_t){"Ada", 36});
    TXREAD(id, person_t, copy, *person);
    TXEND(id);
    CHECK(!memcmp(letters, "aXc", 3) && ratio == 1.5 && copy.age == 36);
    CHECK(!strcmp(person->name, "Ada") && tk_tx_var_unregist(person) == TK_TX_OK);
    free(person);
}

static void *bank_work(void *number) {
    int me = (int)(intptr_t)number, rounds = atoi(getenv("ROUNDS")) / 10;
    for (int n = 0; n < rounds; n++) {
        // Half the threads go the other way round.
        transfer(&balances[me & 1], &balances[~me & 1], n % 16 == 0);
        transfer(&balances[2 + n % 298], &balances[299], false);
        if (n % 100 == 0) {
            audit();
        }
    }
    return NULL;
}

TEST(eight_threads_in_opposite_orders_with_long_readers) {
    set_up();
    run_threads(THREADS, bank_work);
    audit();
    CHECK(balances[0] == 0 && balances[299] > 0 && !last_error);
    CHECK(tk_tx_stats(0).max_attempts <= 8);
}

static void *own_work(void *number) {
    int *mine = &balances[(intptr_t)number * 32];
    for (int n = 0; n < 500; n++) {
        transfer(&mine[n % 31], &mine[31], n % 4 == 0);
    }
    return NULL;
}

TEST(different_variables_never_conflict) {
    set_up();
    run_threads(THREADS, own_work);
    CHECK(balances[31] == 500 && tk_tx_stats(0).aborts == 0);
}

static volatile sig_atomic_t handled;

static void on_signal(int number) {
    (void)number;
    transfer(&balances[0], &balances[1], false);
    handled++;
}

TEST(a_signal_handler_has_its_own_transaction) {
    set_up();
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = on_signal}, NULL);
    static int attempts;
    unsigned int id;
    int seen;
    TXBEGIN(id);
    TXREAD(id, int, seen, balances[1]);
    TXWRITE(id, int, balances[1], seen + 100);
    if (++attempts <= 10) {
        raise(SIGUSR1);
    }
    TXEND(id);
    CHECK(attempts == 11 && balances[0] == -10 && balances[1] == 110 && !last_error);
}

TEST(signals_at_any_moment_lose_no_update) {
    set_up();
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = on_signal}, NULL);
    setitimer(ITIMER_REAL, &(struct itimerval){{0, 300}, {0, 300}}, NULL);
    int own = 0;
    for (; handled < 200; own++) {
        transfer(&balances[0], &balances[1], false);
    }
    signal(SIGALRM, SIG_IGN);
    CHECK(balances[1] == own + handled && !last_error);
}

TEST(registration_errors) {
    static char many[5000];
    CHECK(tk_tx_var_regist(many) == TK_TX_E_NOT_SET_UP);
    set_up();
    CHECK(tk_tx_set_up() == TK_TX_OK);
    CHECK(tk_tx_var_regist(NULL) == TK_TX_E_NULL);
    CHECK(tk_tx_var_regist(&balances[7]) == TK_TX_E_REGISTERED);
    CHECK(tk_tx_var_unregist(many) == TK_TX_E_UNREGISTERED);
    char *next = many;
    while (tk_tx_var_regist(next) == TK_TX_OK) {
        next++;
    }
    CHECK(tk_tx_var_regist(next) == TK_TX_E_TABLE_FULL);
    CHECK(tk_tx_var_unregist(many) == TK_TX_OK && tk_tx_var_regist(next) == TK_TX_OK);
    unsigned int id;
    TXBEGIN(id);
    TXWRITE(id, int, balances[0], 1);
    CHECK(tk_tx_var_unregist(&balances[0]) == TK_TX_E_IN_USE);
    CHECK(TXCANCEL(id) == TK_TX_OK && balances[0] == 0);
    CHECK(strstr(tk_tx_strerror(TK_TX_E_TABLE_FULL), "TK_TX_E_TABLE_FULL"));
}

// The transaction writes first, so there is something that must not land.
#define CHECK_SPOILS(error, ...) \
    do { \
        unsigned int id; \
        last_error = 0; \
        TXBEGIN(id); \
        TXWRITE(id, int, balances[0], 5); \
        __VA_ARGS__; \
        CHECK(TXEND(id) == error && last_error == error && balances[0] == 0); \
    } while (0)

TEST(errors_in_a_transaction_leave_the_data_untouched) {
    static int stranger = 3;
    static struct huge {
        char bytes[20000];
    } huge;
    int seen;
    set_up();
    CHECK(tk_tx_var_regist(&huge) == TK_TX_OK);
    CHECK_SPOILS(TK_TX_E_UNREGISTERED, TXREAD(id, int, seen, stranger));
    CHECK_SPOILS(TK_TX_E_UNREGISTERED, TXWRITE(id, int, stranger, 4));
    CHECK_SPOILS(TK_TX_E_BUFFER_FULL, TXWRITE(id, struct huge, huge, {{1}}));
    CHECK_SPOILS(TK_TX_E_SIZE, TXWRITE(id, double, balances[1], 1.0));
    CHECK_SPOILS(TK_TX_E_SIZE, TXWRITE(id, char, *(char *)balances, 1));
    CHECK_SPOILS(TK_TX_E_UNBALANCED, TXBEGIN(id));
    CHECK(seen == 0 && stranger == 3 && huge.bytes[0] == 0 && balances[1] == 0);
    transfer(&balances[0], &balances[1], false);
    CHECK(balances[1] == 1);
}

TEST(macros_without_a_begin) {
    set_up();
    unsigned int id = 0;
    CHECK(TXEND(id) == TK_TX_E_UNBALANCED);
    TXBEGIN(id);
    CHECK(TXEND(id) == TK_TX_OK);
    last_error = 0;
    TXWRITE(id, int, balances[0], 1);
    CHECK(last_error == TK_TX_E_UNBALANCED && TXEND(id) == TK_TX_E_UNBALANCED && !balances[0]);
}

static union {
    int number;
    double other;
} block;
static int *head = &block.number;

// What free() and then malloc() might do to a block that an open transaction has a pointer to.
static void *unlink_and_reuse(void *unused) {
    unsigned int id;
    TXBEGIN(id);
    TXWRITE(id, int *, head, NULL);
    TXEND(id);
    CHECK(tk_tx_var_unregist(&block) == TK_TX_OK);
    block.number = 666;
    CHECK(tk_tx_var_regist(&block) == TK_TX_OK);
    return unused;
}

TEST(a_doomed_transaction_keeps_off_a_reused_address) {
    set_up();
    CHECK(!tk_tx_var_regist(&head) && !tk_tx_var_regist(&block));
    static int attempts;
    unsigned int id;
    int seen, *node;
    TXBEGIN(id);
    for (int i = 0; i < 20; i++) {
        TXREAD(id, int, seen, balances[i]);
    }
    TXREAD(id, int *, node, head);
    if (attempts++ == 0) {
        run_threads(1, unlink_and_reuse);
    }
    if (node) {
        TXREAD(id, int, seen, *node);
    }
    CHECK(seen != 666);
    TXWRITE(id, double, block.other, 1.5);
    CHECK(TXEND(id) == TK_TX_OK && attempts == 2 && block.other == 1.5);
}

static pthread_barrier_t all_open;
static atomic_int refused;

static void ignore(int error) {
    (void)error;
}

static void *hold_open(void *number) {
    unsigned int id;
    TXBEGIN(id);
    TXWRITE(id, int, balances[(intptr_t)number], 1);
    pthread_barrier_wait(&all_open);
    refused += TXEND(id) == TK_TX_E_POOL_EMPTY;
    return NULL;
}

TEST(one_transaction_more_than_the_pool) {
    set_up();
    tk_tx_set_error_handler(ignore);
    pthread_barrier_init(&all_open, NULL, 33);
    run_threads(33, hold_open);
    int written = 0;
    for (int i = 0; i < 33; i++) {
        written += balances[i];
    }
    CHECK(refused == 1 && written == 32);
}
