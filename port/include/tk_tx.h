// Software transactional memory for C, with the interface of Tamura, Nakamoto and Yamada's paper.
// docs/c-interface.md is the manual.
//
//     static int balance;
//     tk_tx_set_up();
//     tk_tx_var_regist(&balance);
//
//     unsigned int id;
//     int seen;
//     TXBEGIN(id);
//     TXREAD(id, int, seen, balance);
//     TXWRITE(id, int, balance, seen + 1);
//     TXEND(id);
//
// On a conflict, TXREAD, TXWRITE or TXEND jumps back to TXBEGIN with longjmp(). Locals are not
// rolled back: give each one that the transaction changes its first value after TXBEGIN.
#ifndef TK_TX_H
#define TK_TX_H

#include <setjmp.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

enum {
    TK_TX_OK = 0,
    TK_TX_E_NOT_SET_UP = -1,
    TK_TX_E_NULL = -2,
    TK_TX_E_REGISTERED = -3,
    TK_TX_E_UNREGISTERED = -4,
    TK_TX_E_TABLE_FULL = -5,
    TK_TX_E_IN_USE = -6,
    TK_TX_E_POOL_EMPTY = -7,
    TK_TX_E_BUFFER_FULL = -8,
    TK_TX_E_UNBALANCED = -9,
    TK_TX_E_SIZE = -10,
};

// These return TK_TX_OK or an error. Setting up again does nothing.
int tk_tx_set_up(void);
int tk_tx_var_regist(void *shared_data);
int tk_tx_var_unregist(void *shared_data);

// The error's name, and what to do about it.
const char *tk_tx_strerror(int error);

// The macros report errors to a handler. The default one prints the error and aborts. If yours
// returns, the transaction never commits, a failed TXREAD gives zero, and TXEND gives the error.
// NULL restores the default. Returns the former handler.
typedef void (*tk_tx_error_handler_t)(int error);
tk_tx_error_handler_t tk_tx_set_error_handler(tk_tx_error_handler_t handler);

typedef struct {
    unsigned long long commits;
    unsigned long long aborts;
    unsigned long long max_attempts;
} tk_tx_stats_t;

tk_tx_stats_t tk_tx_stats(int reset);

#define TXBEGIN(id) \
    do { \
        unsigned int tk_tx_id_; \
        jmp_buf *tk_tx_restart_ = tk_tx_open_(&tk_tx_id_); \
        (id) = tk_tx_id_; \
        if (tk_tx_restart_) { \
            (void)setjmp(*tk_tx_restart_); \
        } \
    } while (0)

#define TXREAD(id, type, to, from) \
    do { \
        type tk_tx_value_; \
        (sizeof(from) == sizeof(type) ? tk_tx_read_ : tk_tx_wrong_size_)( \
            (id), &(from), (void *)&tk_tx_value_, sizeof(type)); \
        (to) = tk_tx_value_; \
    } while (0)

#define TXWRITE(id, type, to, ...) \
    do { \
        type tk_tx_value_ = __VA_ARGS__; \
        if (sizeof(to) == sizeof(type)) { \
            tk_tx_write_((id), &(to), (void *)&tk_tx_value_, sizeof(type)); \
        } else { \
            tk_tx_wrong_size_((id), NULL, NULL, 0); \
        } \
    } while (0)

// Both are expressions: TK_TX_OK, or the error that spoilt the transaction.
#define TXEND(id) tk_tx_end_(id, 1)
#define TXCANCEL(id) tk_tx_end_(id, 0) // in place of TXEND: discards the writes

// For the macros alone.
jmp_buf *tk_tx_open_(unsigned int *id);
void tk_tx_read_(unsigned int id, const volatile void *shared, void *to, size_t size);
void tk_tx_write_(unsigned int id, volatile void *shared, void *from, size_t size);
void tk_tx_wrong_size_(unsigned int id, const volatile void *shared, void *to, size_t size);
int tk_tx_end_(unsigned int id, int commit);

#ifdef __cplusplus
}
#endif

#endif // TK_TX_H
