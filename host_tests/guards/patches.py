"""Hooks whose work is where they stand, and not in a file of ours."""

from guards import Mutant, emulated, on_unix

STORES = "port/runtime/patches/21-map-stores.patch"
EVENTS = "port/runtime/patches/30-events.patch"
OPEN_FILES = "port/runtime/patches/rp2/31-open-files.patch"


def late_store(what, table, key, value, test):
    late = f"mp_map_lookup({table}, {key}, MP_MAP_LOOKUP_ADD_IF_NOT_FOUND)->value = {value};"
    hook = f"stm_map_store({table}, {key}, {value});"
    return Mutant(f"the hook in {what}", STORES, hook, late, emulated("maps", test))


MUTANTS = [
    late_store(
        "a store to a class",
        "locals_map",
        "MP_OBJ_NEW_QSTR(attr)",
        "dest[1]",
        "every_way_of_setting_an_attribute_survives_growth",
    ),
    late_store(
        "update()", "&self->map", "key", "value", "every_way_of_updating_a_dict_survives_growth"
    ),
    Mutant(
        "the hook in register()",
        STORES,
        "stm_map_store(&poll_set->map, mp_obj_id(obj[i]), MP_OBJ_FROM_PTR(poll_obj));",
        "elem->value = MP_OBJ_FROM_PTR(poll_obj);",
        emulated("maps", "a_stream_stays_registered_while_its_poll_grows"),
    ),
    Mutant(
        "the hook in setdefault()",
        STORES,
        "+    if (lookup_kind == MP_MAP_LOOKUP_ADD_IF_NOT_FOUND) {",
        "+    if (false) {",
        emulated("maps", "two_cores_that_set_one_default_get_the_same"),
    ),
    Mutant(
        "running callbacks as handlers",
        EVENTS,
        "+    STM_AS_HANDLER();\n",
        "",
        on_unix("handlers", "a_soft_callback_has_its_own_transaction"),
    ),
    Mutant(
        "running finalisers as handlers",
        "port/runtime/patches/11-collector.patch",
        "+    STM_AS_HANDLER();\n",
        "",
        emulated("handlers", "a_finaliser_inside_the_sweep_has_its_own_transaction"),
    ),
    Mutant(
        "watching a file on a card",
        OPEN_FILES,
        "+    STM_WATCH_FILE(o, fp.obj.fs);\n",
        "",
        emulated("files", "a_collection_inside_the_block_device_closes_files_afterwards"),
    ),
]
