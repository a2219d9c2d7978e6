# The importer's own steps are static, but each begins by looking in sys.modules.
set_property(SOURCE ${MICROPY_DIR}/py/builtinimport.c APPEND PROPERTY COMPILE_DEFINITIONS
    mp_map_lookup=stm_importer_lookup)
