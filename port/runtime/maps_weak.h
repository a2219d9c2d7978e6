// Compiled into py/objdict.c, so that maps.c can replace these. A wrap would miss the calls from
// within that file, which are the ones that matter.
#pragma weak mp_obj_dict_store
#pragma weak mp_obj_dict_copy
