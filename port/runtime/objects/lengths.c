// bytearray() and array() make room for len(x) items, and then store as many as x gives.
// dict.fromkeys() makes room in the same way.
#include "../runtime.h"

mp_obj_t stm_lasting_length(mp_obj_t iterable) {
    bool may_change = mp_obj_get_type(iterable)->flags & STM_TYPE_FLAG_LENGTH_CHANGES;
    return may_change && !stm_current() ? MP_OBJ_NULL : mp_obj_len_maybe(iterable);
}
