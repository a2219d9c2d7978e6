# For the things that no wrap can reach. Each header says what it changes.
STM_AHEAD := -DSTM_AHEAD_OF_MICROPYTHON -include $(STM_DIR)/runtime
$(BUILD)/py/objexcept.o: private CFLAGS += $(STM_AHEAD)/spare_errors.h
$(BUILD)/py/objobject.o: private CFLAGS += $(STM_AHEAD)/object_setattr.h
$(BUILD)/py/objtype.o: private CFLAGS += $(STM_AHEAD)/new_class.h
$(BUILD)/py/objtype.o: $(STM_DIR)/runtime/new_class.h
