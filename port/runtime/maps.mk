$(BUILD)/py/objdict.o: private CFLAGS += -include $(STM_DIR)/runtime/maps_weak.h
$(BUILD)/py/objdict.o: $(STM_DIR)/runtime/maps_weak.h
