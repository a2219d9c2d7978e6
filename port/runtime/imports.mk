# The importer's own steps are static, but each begins by looking in sys.modules.
$(BUILD)/py/builtinimport.o: private CFLAGS += -Dmp_map_lookup=stm_importer_lookup
$(BUILD)/py/builtinimport.o: $(STM_DIR)/runtime/imports.mk
