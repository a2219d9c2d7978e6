// Runs small programs on the real engine under every schedule, and checks each history: there
// must be one serial order, true to real time, that explains every read, even those of attempts
// that were thrown away.
//
// Usage: explorer BOUND THREAD THREAD [HANDLER]. A program is transactions with spaces between:
//   a b c   read that variable        A B C   write it
//   *       read all three at once    ?       retry unless the last read saw a write
//   ( )     a nested part, undone     [ ]     a nested part that stands
//   { | }   or_else. After a retry, the reads and writes that are left still run, as in `finally`.
//   !       first: begin as starved   -       last: give up instead of committing
//   .a      a plain read              =a      stm_try_replace() on it
#include "check.h"
#include "driver.h"

#define N_VARS (3)
#define MOST_RECORDS (30)
#define INITIAL (1)

typedef struct {
    stm_word_t read[N_VARS]; // 0 where it did not
    stm_word_t wrote[N_VARS];
    int began, ended;
} record_t;

static const char *programs[3];
static stm_var_t vars[N_VARS];
static record_t records[MOST_RECORDS];
static int n_records, now;
static stm_word_t last_value;

static void wait_turn(void) {
    if (stm_thread()->handler_depth) {
        fail_schedule("a handler was told to wait");
    }
    stm_relax();
}

static record_t *new_record(void) {
    if (n_records == MOST_RECORDS) {
        fail_schedule("too many attempts");
    }
    records[n_records] = (record_t){.began = ++now};
    return &records[n_records++];
}

static void note_read(record_t *record, int var, stm_word_t value) {
    stm_word_t known = record->wrote[var] ? record->wrote[var] : record->read[var];
    if (known && known != value) {
        fail_schedule("a read disagreed with the same attempt's earlier access");
    }
    record->read[var] = known ? record->read[var] : value;
}

typedef struct {
    stm_tx_t tx;
    record_t *record;
    const char *op;
    stm_word_t last_read;
    bool was_stopped;
} attempt_t;

static void run_access(attempt_t *self, char op) {
    stm_word_t values[N_VARS];
    bool done;
    if (op == '*') {
        done = drive_read_all(&self->tx, vars, N_VARS, values);
        for (int var = 0; done && var < N_VARS; var++) {
            note_read(self->record, var, values[var]);
        }
    } else if (op >= 'a') {
        if ((done = (self->last_read = drive_read(&self->tx, &vars[op - 'a'])))) {
            note_read(self->record, op - 'a', self->last_read);
        }
    } else {
        done =
            drive_write(&self->tx, &vars[op - 'A'], self->record->wrote[op - 'A'] = ++last_value);
    }
    if (done && self->was_stopped) {
        fail_schedule("an attempt went on after it was stopped");
    }
    self->was_stopped = !done;
}

static char run_part(attempt_t *self);

// Returns the character that ended it.
static char run_nested(attempt_t *self) {
    stm_scope_t scope;
    record_t outside = *self->record;
    stm_scope_enter(&self->tx, &scope);
    char end = run_part(self);
    bool undo = end == ')' || self->was_stopped;
    stm_scope_leave(&self->tx, undo);
    if (undo) {
        memcpy(self->record->wrote, outside.wrote, sizeof(outside.wrote));
    }
    return end;
}

static void run_or_else(attempt_t *self) {
    bool was_running = !self->was_stopped;
    run_nested(self);
    if (was_running && self->tx.retrying) {
        self->tx.retrying = self->was_stopped = false;
        run_nested(self);
    } else {
        self->op = strchr(self->op, '}') + 1;
    }
}

static char run_part(attempt_t *self) {
    for (char op; !strchr(" )]|}-", op = *self->op++);) {
        if (op == '(' || op == '[') {
            run_nested(self);
        } else if (op == '{') {
            run_or_else(self);
        } else if (op == '?') {
            if (!self->was_stopped && self->last_read == INITIAL) {
                self->tx.retrying = self->was_stopped = true;
            }
        } else if (op != '!') {
            run_access(self, op);
        }
    }
    return self->op[-1];
}

static void run_transaction(const char *text) {
    attempt_t self;
    stm_tx_t *tx = &self.tx;
    stm_waiter_t waiter = {.tx = tx};
    stm_tx_init(tx, stm_thread());
    stm_log_clear(&tx->log);
    tx->losses = *text == '!' ? STM_LOSSES_BEFORE_PRIORITY : 0;
    bool has_waited = false;
    for (bool again = true; again;) {
        self.record = new_record();
        self.op = text;
        self.was_stopped = false;
        drive_begin_again(tx);
        bool gives_up = run_part(&self) == '-' && !self.was_stopped;
        again = gives_up || self.was_stopped || !drive_commit(tx);
        if (again) {
            if (stm_abort(tx, tx->retrying ? &waiter : NULL) && tx->rank && !programs[2]) {
                fail_schedule("a thread outran a transaction that had priority");
            }
            memset(self.record->wrote, 0, sizeof(self.record->wrote));
            again = !gives_up;
        }
        self.record->ended = ++now;
        has_waited |= tx->retrying;
        while (tx->retrying &&
               (stm_is_asleep(&waiter) || !stm_is_waiters_turn(&waiter, NULL, false))) {
            sleep_until_woken();
        }
    }
    if (has_waited) {
        stm_leave_line(&waiter);
    }
    drive_free(tx);
}

static void run_replace(int var) {
    record_t *record = new_record();
    stm_word_t expected = STM_LOAD(vars[var].value), value = ++last_value;
    if (drive_replace(&vars[var], expected, value)) {
        record->read[var] = expected;
        record->wrote[var] = value;
    }
    record->ended = ++now;
}

static void run_program(int who) {
    for (const char *text = programs[who]; *text; text += strspn(text, " ")) {
        if (*text == '.') {
            record_t *record = new_record();
            record->read[text[1] - 'a'] = stm_peek(&vars[text[1] - 'a']);
            record->ended = ++now;
        } else if (*text == '=') {
            run_replace(text[1] - 'a');
        } else {
            run_transaction(text);
        }
        text += strcspn(text, " ");
    }
}

static bool may_come_next(int next, unsigned left, const stm_word_t *state) {
    for (int other = 0; other < n_records; other++) {
        if (left >> other & 1 && records[other].ended < records[next].began) {
            return false;
        }
    }
    for (int var = 0; var < N_VARS; var++) {
        if (records[next].read[var] && records[next].read[var] != state[var]) {
            return false;
        }
    }
    return true;
}

static bool has_serial_order(unsigned left, const stm_word_t *state) {
    for (int next = 0; next < n_records; next++) {
        if (left >> next & 1 && may_come_next(next, left, state)) {
            stm_word_t after[N_VARS];
            for (int var = 0; var < N_VARS; var++) {
                after[var] = records[next].wrote[var] ? records[next].wrote[var] : state[var];
            }
            if (has_serial_order(left & ~(1u << next), after)) {
                return true;
            }
        }
    }
    return !left;
}

static void judge(void) {
    record_t *final = new_record();
    for (int var = 0; var < N_VARS; var++) {
        final->read[var] = vars[var].value;
    }
    final->ended = ++now;
    if (!has_serial_order((1u << n_records) - 1, (stm_word_t[]){INITIAL, INITIAL, INITIAL})) {
        fail_schedule("no serial order explains the history");
    }
    if (stm_world.live || stm_world.ranked || stm_world.turn || stm_world.line) {
        fail_schedule("a transaction left something behind");
    }
}

static void set_up(void) {
    stm_reset();
    for (int var = 0; var < N_VARS; var++) {
        vars[var].value = INITIAL;
    }
    n_records = now = 0;
    last_value = INITIAL;
}

int main(int argc, char **argv) {
    CHECK(argc == 4 || argc == 5);
    memcpy(programs, argv + 2, (size_t)(argc - 2) * sizeof(*programs));
    printf("%lu\n", explore(set_up, run_program, argc == 5, judge, atoi(argv[1])));
}
