// Consistent plain copies, for snapshot(), copy(), repr() and json.dumps().
#include "container.h"
#include "fields.h"
#include "py/cstack.h"

STM_INLINE bool is_lone_variable(mp_obj_t thing) {
    return mp_obj_is_obj(thing) && stm_type_of(thing)->flags & STM_TYPE_FLAG_LONE_VARIABLE;
}

// Gives MP_OBJ_NULL for what is not ours.
static mp_obj_t copy_if_ours(mp_obj_t thing) {
    if (stm_is_container(thing)) {
        return stm_container_of(thing)->copy(thing);
    }
    // Only a mapping can be a base class, and the class may have an items() of its own.
    if (mp_obj_get_type(thing)->flags & STM_TYPE_FLAG_CONTAINER) {
        mp_obj_t items = mp_call_function_0(mp_load_attr(thing, MP_QSTR_items));
        return mp_call_function_1(MP_OBJ_FROM_PTR(&mp_type_dict), items);
    }
    return stm_copy_fields(thing);
}

static mp_obj_t copy_body(mp_obj_t thing, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    mp_obj_t copy = copy_if_ours(thing);
    if (!copy) {
        stm_raise(&mp_type_TypeError,
                  "snapshot() takes a TVar, Record, Array, List, Dict, Queue or shared object");
    }
    return copy;
}

mp_obj_t stm_copy(mp_obj_t thing) {
    return stm_join(thing, 0, NULL, copy_body);
}
MP_DEFINE_CONST_FUN_OBJ_1(stm_copy_obj, stm_copy);

static mp_obj_t snapshot_body(mp_obj_t copies, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    for (size_t i = 0; i < n_args; i++) {
        mp_obj_t copy = copy_body(args[i], 0, 0, NULL);
        ((mp_obj_tuple_t *)MP_OBJ_TO_PTR(copies))->items[i] = copy;
    }
    return copies;
}

static mp_obj_t snapshot(size_t n_args, const mp_obj_t *args) {
    mp_obj_t copies = mp_obj_new_tuple(n_args, NULL);
    for (size_t i = 0; i < n_args; i++) {
        if (!is_lone_variable(args[i])) {
            return stm_join(copies, n_args, args, snapshot_body);
        }
    }
    return stm_glance(copies, n_args, args, snapshot_body);
}
MP_DEFINE_CONST_FUN_OBJ_VAR(stm_snapshot_obj, 0, snapshot);

// Goes through plain lists, tuples and dicts too, because they may hold more of ours.
static mp_obj_t deep_copy(mp_obj_t thing, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    mp_cstack_check();
    if (is_lone_variable(thing)) {
        // Not a tail call, so that a TVar that holds itself overflows the stack and does not hang.
        mp_obj_t volatile value = deep_copy(copy_if_ours(thing), 0, 0, NULL);
        return value;
    }
    mp_obj_t copy = copy_if_ours(thing);
    if (copy) {
        // It is new, so it can be changed in place.
    } else if (mp_obj_is_dict_or_ordereddict(thing)) {
        copy = mp_obj_dict_copy(thing);
    } else if (mp_obj_is_type(thing, &mp_type_list) || mp_obj_is_type(thing, &mp_type_tuple)) {
        copy = mp_call_function_1(MP_OBJ_FROM_PTR(&mp_type_list), thing);
    } else {
        return thing;
    }
    if (mp_obj_is_type(copy, &mp_type_list)) {
        mp_obj_list_t *list = MP_OBJ_TO_PTR(copy);
        for (size_t i = 0; i < list->len; i++) {
            list->items[i] = deep_copy(list->items[i], 0, 0, NULL);
        }
        return copy;
    }
    mp_map_t *map = mp_obj_dict_get_map(copy);
    for (size_t i = 0; i < map->alloc; i++) {
        if (mp_map_slot_is_filled(map, i)) {
            map->table[i].value = deep_copy(map->table[i].value, 0, 0, NULL);
        }
    }
    return copy;
}

void stm_print_copy(const mp_print_t *print, mp_obj_t self, mp_print_kind_t kind) {
    if (kind == PRINT_JSON) {
        mp_obj_print_helper(print, stm_join(self, 0, NULL, deep_copy), kind);
        return;
    }
    mp_obj_t contents = stm_copy(self);
    mp_printf(print, "%s(", mp_obj_get_type_str(self));
    mp_obj_print_helper(print, contents, PRINT_REPR);
    mp_print_str(print, ")");
}
