ifeq ($(STM_ALLOW_UNTESTED),1)
$(filter %/runtime/version.o,$(STM_OBJECTS)): private CFLAGS += -DSTM_ALLOW_UNTESTED
endif
